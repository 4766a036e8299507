"""A long bench at the registers, for any search. It runs in C++, so it is quick enough for every mutant."""

import random

import pytest

from pdim_rtl.cycle_model import longest_pause
from pdim_rtl.host.driver import Driver, RefusedError, finish, split
from pdim_rtl.host.engine import BlockEngine
from pdim_rtl.host.registers import REGISTER_BYTES, WORD_BITS, WORD_BYTES, Access
from pdim_sim.compiled import CompiledBus
from soak_runs import results
from test_ip_registers import ENDLESS, bad_writes, holes

POLLS = 2000  # reads of a counter that outlast two sweeps of a small problem
CLEARED = ("STATUS", "SWEEPS", "UPDATES", "SWAPS", "CYCLES", "SIGNATURE")  # by a reset or an abort


def soak(library, runs, plusargs=(), at_end=lambda: None):
    """Raises at the first wrong answer. Returns the cycles of each slice, which the lockstep checks."""
    spec, dice, cycles = runs[0].job.spec, random.Random(2), []
    bus = CompiledBus(library, spec, 0, plusargs=plusargs)
    driver = Driver(spec, bus)
    driver.patience = 2 * longest_pause(spec)  # so that a mutant that stalls is given up soon
    check_reset_state(driver)
    for index, run in enumerate(runs):
        engine = BlockEngine(run.job)
        engine.attach(bus)
        engine._driver.patience = driver.patience
        engine.start(lambda: False)
        assert results(engine) == run.expected[0], f"run {index}, after START"
        for (sweeps, target), expected in zip(run.slices, run.expected[1:], strict=True):
            if index == 1 and sweeps == 1:
                check_refusals(driver)
            engine.advance(sweeps, target)
            assert results(engine) == expected, f"run {index}, {sweeps} sweeps to {target}"
            check_summary(driver, [core.best_energy for core in engine.cores()], target)
            cycles.append([core.cycles for core in engine.cores()])
        check_target(driver, engine.status().energy)
        if index == 1:
            check_settings(driver, dice)
            check_one_generation(driver)
            check_stale_fields(driver)
        interrupt(driver, run.ending, dice)
    at_end()
    bus.close()
    return cycles


def refused(driver, access):
    with pytest.raises(RefusedError):
        finish(access)
    assert "REFUSED" in finish(driver.flags("EVENTS"))
    finish(driver.write_flags("EVENTS", "REFUSED"))


def check_reset_state(driver):
    for register in driver.map.registers.values():
        if register.access == Access.READ_WRITE or register.name in CLEARED:
            assert finish(driver.read(register.name)) == getattr(register, "initial", 0), register.name
    assert not finish(driver.bus.interrupt_within(0))
    for command in ("START", "RESUME"):
        refused(driver, driver.write_flags("COMMAND", command))


def check_summary(driver, energies, target):
    best = min(energies)
    assert (finish(driver.read("BEST_CORE")), finish(driver.read("BEST_ENERGY"))) == (
        energies.index(best),
        best,
    )
    on_target = {"ON_TARGET"} if target is not None and best <= target else set()
    assert finish(driver.flags("STATUS")) - {"ALARM"} == {"RESUMABLE"} | on_target
    assert finish(driver.flags("EVENTS")) - {"ALARM"} == {"DONE"}


def check_target(driver, best):
    """Every bit of the target takes part in the comparison."""
    finish(driver.write_flags("OPTIONS", "USE_TARGET"))
    for target in [best, *(best ^ 1 << bit for bit in range(driver.map["TARGET"].bits))]:
        finish(driver.write("TARGET", target))
        assert ("ON_TARGET" in finish(driver.flags("STATUS"))) == (best <= target), f"{best} to {target}"


def too_wide_writes(registers):
    """A legal value, plus any one bit beyond the width of its register or table."""
    for register in registers.registers.values():
        if register.access == Access.READ_WRITE:
            legal = register.allowed[-1] if register.allowed else 0
            for bit in range(register.bits, register.words * WORD_BITS):
                yield [split(register.offset, register.words, legal | 1 << bit)[bit // WORD_BITS]]
    for window in registers.windows.values():
        if window.access != Access.READ:
            for bit in range(window.largest.bit_length(), WORD_BITS):
                yield [(window.address(0, window.columns - 1), 1 << bit)]


def check_refusals(driver):
    """The slice that follows shows that none of them changed anything."""
    for writes in [*bad_writes(driver.map), *too_wide_writes(driver.map)]:
        refused(driver, driver.bus.write(writes))
    for address in (driver.map["OPTIONS"].offset + extra for extra in range(1, WORD_BYTES)):
        refused(driver, driver.bus.write([(address, 0)]))
        refused(driver, driver.bus.read([address]))
    access = {address: item.access for item in driver.map.registers.values() for address in item.addresses}
    for address in [*range(0, REGISTER_BYTES, WORD_BYTES), *holes(driver.map)]:
        if access.get(address, Access.WRITE) == Access.WRITE:
            refused(driver, driver.bus.read([address]))
        if access.get(address, Access.READ) == Access.READ:
            refused(driver, driver.bus.write([(address, 0)]))
    finish(driver.identify())


def check_settings(driver, dice):
    """Each bit of a setting is kept, and no bit of the budget is ignored."""
    for register in driver.map.registers.values():
        if register.access == Access.READ_WRITE and register.name not in ("EVENTS", "SIZE"):
            kept, some = finish(driver.read(register.name)), dice.getrandbits(register.bits)
            for value in [*(register.allowed or [some, 2**register.bits - 1 - some]), kept]:
                finish(driver.write(register.name, value))
                assert finish(driver.read(register.name)) == value, register.name
    assert "DONE" in finish(driver.flags("EVENTS")), "a setting cleared the event of the last run"
    finish(driver.write_flags("EVENTS", "DONE"))
    assert "DONE" not in finish(driver.flags("EVENTS"))
    for bit in range(3, driver.map["BUDGET"].bits):
        sweeps = finish(driver.read("SWEEPS"))
        finish(driver.launch("RESUME", 2**bit + bit % 2))
        assert any(finish(driver.read("SWEEPS")) >= sweeps + 2 for _ in range(POLLS)), f"budget bit {bit}"
        if bit == 63:
            refused(driver, driver.write_flags("COMMAND", "START", "STOP", "ABORT"))
            assert not finish(driver.bus.interrupt_within(driver.patience)), "a refused command ended the run"
            for name in ("IRQ_ENABLE", "EVENTS"):  # They have the same bits as the commands.
                finish(driver.write(name, 2 ** driver.map[name].bits - 1))
            finish(driver.write_flags("IRQ_ENABLE", "DONE"))
            assert not finish(driver.bus.interrupt_within(driver.patience)), "a setting ended the run"
        finish(driver.write_flags("COMMAND", "STOP"))
        assert finish(driver.bus.interrupt_within(10 * driver.patience))


def check_one_generation(driver):
    if "ONE_GENERATION" in driver.map["OPTIONS"].flags:
        finish(driver.launch("RESUME", ENDLESS, None, "ONE_GENERATION"))
        assert finish(driver.bus.interrupt_within(10 * driver.patience)), "the run outlasts its generation"


def check_stale_fields(driver):
    """A new size or matrix entry makes a run impossible to resume."""
    windows = driver.map.windows
    spoilers = [[(driver.map["SIZE"].offset, 2)]]
    spoilers += [
        split(windows[name].address(0, 1), windows[name].words, 1) for name in ("DISTANCE", "FLOW", "LINEAR")
    ]
    for writes in spoilers:
        finish(driver.run("START", 0))
        assert "RESUMABLE" in finish(driver.flags("STATUS"))
        finish(driver.bus.write(writes))
        assert "RESUMABLE" not in finish(driver.flags("STATUS"))
    finish(driver.run("START", 0))


def interrupt(driver, ending, dice):
    """Begin a run, and cut it off at a random moment. The next run shows that nothing is left of it."""
    if ending != "nothing":
        finish(driver.launch(dice.choice(["START", "RESUME"]), ENDLESS))
        finish(driver.bus.read([0] * dice.randrange(150)))
        refused(driver, driver.write("SIZE", 2))
    if ending == "abort":
        finish(driver.abort())
        for core in range(driver.spec.cores):
            finish(driver.write("CORE", core))
            assert not any(finish(driver.read(name)) for name in CLEARED)
        refused(driver, driver.write_flags("COMMAND", "RESUME"))
    elif ending == "reset":
        driver.bus.reset()
        check_reset_state(driver)
