"""The registers under a hostile master: what is refused, and that a refusal harms nothing."""

import random

import pytest
from cocotb import start_soon
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiResp

from ip_stimulus import ENDLESS, TINY_BUILD, flat_problem, ladder_for, problem_for
from pdim_rtl.block.top import READ_LATENCY, WRITE_LATENCY
from pdim_rtl.design import export_design
from pdim_rtl.host.driver import Driver, RefusedError, WrongBuildError, split
from pdim_rtl.host.registers import REGISTER_BYTES, WORD_BITS, WORD_BYTES, Access
from pdim_sim.lockstep import Lockstep

# Three cores, a linear term of two words, and rows, rungs and cores that do not fill their address bits.
WIDE_BUILD = TINY_BUILD.replace(cores=3, replicas=3, distance_bits=17, flow_bits=16, entropy="xoshiro")


async def refused(block, access):
    with pytest.raises(RefusedError):
        await access
    assert "REFUSED" in await block.driver.flags("EVENTS")
    await block.driver.write_flags("EVENTS", "REFUSED")


def bad_writes(registers):
    """Lists of writes whose last is refused whether or not a run is under way."""
    for register in registers.registers.values():
        if register.access == Access.READ:
            yield [(register.offset, 0)]
        elif register.bits < register.words * WORD_BITS:
            too_large = register.allowed.stop if register.allowed else 1 << register.bits
            word = (too_large.bit_length() - 1) // WORD_BITS
            yield [split(register.offset, register.words, too_large)[word]]
    size, command = registers["SIZE"], registers["COMMAND"]
    yield from ([(size.offset, value)] for value in (0, 1, 2**31 + 2))
    yield from ([(command.offset, value)] for value in (0, command.mask("START", "STOP")))
    for window in registers.windows.values():
        if window.access == Access.READ:
            yield [(window.offset, 0)]
        elif window.largest + 1 < 2 ** (window.words * WORD_BITS):
            yield split(window.address(0, window.columns - 1), window.words, window.largest + 1)
        if window.rows * window.row_bytes < registers.page_bytes:
            yield [(window.address(window.rows), 0)]
        if window.columns * window.entry_bytes < window.row_bytes:
            yield [(window.address(0, window.columns), 0)]
    yield from ([(registers.windows[name].address(1, 1), 1)] for name in ("DISTANCE", "FLOW"))
    yield from ([(address, 0)] for address in holes(registers))


def holes(registers):
    used = {address for register in registers.registers.values() for address in register.addresses}
    unused = [address for address in range(0, REGISTER_BYTES, WORD_BYTES) if address not in used]
    alias = [REGISTER_BYTES + registers["OPTIONS"].offset] * (registers.page_bytes > REGISTER_BYTES)
    return [unused[0], unused[-1], *alias]


async def abuse(dut, spec):
    block = Lockstep(dut, spec)
    driver, bus, registers = block.driver, block.bus, block.driver.map
    await refused(block, driver.write_flags("COMMAND", "START"))
    problem = problem_for(spec, min(spec.max_size, 3), 1)
    await block.load(problem, ladder_for(spec, problem), 1)
    await refused(block, driver.write_flags("COMMAND", "RESUME"))
    await block.run("START", 1)

    for writes in bad_writes(registers):
        await refused(block, bus.write(writes))
    everything = [*registers.registers.values(), *registers.windows.values()]
    for address in [*holes(registers), *(item.offset for item in everything if item.access == Access.WRITE)]:
        await refused(block, bus.read([address]))
    size = registers["SIZE"].offset
    for partial in (
        bus.master.write(size, b"\2"),
        bus.master.write(size + 1, bytes(3)),
        bus.master.read(size + 1, 1),
    ):
        assert (await partial).resp == AxiResp.SLVERR
    await block.run("RESUME", 1)

    await block.launch("RESUME", ENDLESS)
    for item in everything:
        if item.access != Access.READ and not getattr(item, "any_time", False):
            address = item.address(0, item.columns > 1) if item.name in registers.windows else item.offset
            await refused(block, bus.write(split(address, item.words, 2 if item.name == "SIZE" else 1)))
    for command in ("START", "RESUME"):
        await refused(block, driver.write_flags("COMMAND", command))
    assert await driver.flags("STATUS") >= {"BUSY", "RESUMABLE"}
    await driver.write_flags("COMMAND", "STOP")
    await block.finish(stopped=True)

    for name in ("SIZE", "DISTANCE", "FLOW", "LINEAR"):
        await block.run("START", int(name == "SIZE"))
        if name == "SIZE":
            await driver.write(name, problem.size)
        else:
            window, entry = registers.windows[name], int(getattr(problem, name.lower())[0, 1])
            await bus.write(split(window.address(0, 1), window.words, entry))
        await refused(block, driver.write_flags("COMMAND", "RESUME"))


def test_a_refused_access_changes_nothing(simulate, spec):
    simulate(export_design(spec), abuse, spec=spec)


async def crowd(dut, spec):
    """Reads and writes at once, with every channel stalling."""
    block, dice = Lockstep(dut, spec), random.Random(2)
    driver = block.driver
    block.bus.stall(dice)
    identity = [register for register in driver.map.registers.values() if register.constant is not None] * 3
    reading = start_soon(block.bus.read([register.offset for register in identity]))
    for name in ("BUDGET", "TARGET", "OPTIONS", "IRQ_ENABLE") * 3:
        value = dice.getrandbits(driver.map[name].bits)
        await driver.write(name, value)
        assert await driver.read(name) == value
    assert await reading == [register.constant for register in identity]
    for change, named in [
        ({"lanes": 1 + (spec.lanes == 1)}, "LANES"),
        ({"mtj.xor": 8, "lfsr.shifts": 63}, "SPEC_HASH"),
    ]:
        if named == "LANES" or spec.entropy != "xoshiro":
            with pytest.raises(WrongBuildError, match=named):
                await Driver(spec.replace(**change), block.bus).identify()


def test_crowded_accesses_keep_their_data_and_a_driver_refuses_another_build(simulate, spec):
    simulate(export_design(spec), crowd, spec=spec)


async def cycles_between(dut, first, second):
    await RisingEdge(first)
    for cycles in range(1, 100):
        await RisingEdge(dut.clk)
        await ClockCycles(dut.clk, 1, rising=False)
        if second.value:
            return cycles
    return None


async def interrupts(dut, spec):
    block = Lockstep(dut, spec)
    driver, problem = block.driver, problem_for(spec, 2, 3)
    writing = start_soon(cycles_between(dut, dut.s_axil_awvalid, dut.s_axil_bvalid))
    reading = start_soon(cycles_between(dut, dut.s_axil_arvalid, dut.s_axil_rvalid))
    await block.load(problem, ladder_for(spec, problem), 3)
    await block.run("START", 1, target=2**64)
    assert (await writing, await reading) == (WRITE_LATENCY, READ_LATENCY)
    assert await driver.flags("STATUS") == {"RESUMABLE", "ON_TARGET"}

    async def irq_after(name, *flags):
        await driver.write_flags(name, *flags)
        return bool(dut.irq.value)

    assert not await irq_after("IRQ_ENABLE", "REFUSED")
    assert await irq_after("IRQ_ENABLE", "DONE", "REFUSED")
    assert await irq_after("EVENTS", "REFUSED", "ALARM")
    assert not await irq_after("EVENTS", "DONE")
    assert not await irq_after("COMMAND", "STOP")
    with pytest.raises(RefusedError):
        await driver.write("SIZE", 0)
    assert await irq_after("CORE")


def test_the_interrupt_follows_enabled_events_and_latencies_are_as_stated(simulate, spec):
    simulate(export_design(spec), interrupts, spec=spec)


async def clears_as_the_run_ends(dut, spec):
    """Whichever cycle the clearing write lands in, DONE is seen: before it, by `irq`, or after it."""
    block = Lockstep(dut, spec)
    driver, problem = block.driver, problem_for(spec, 2, 3)
    await block.load(problem, ladder_for(spec, problem), 3)
    await block.run("START", 0)

    async def rise():
        await RisingEdge(dut.irq)

    outcomes = set()
    for delay in range(12):
        await driver.launch("RESUME", 0)
        await driver.bus.interrupt()
        await driver.write_flags("COMMAND", "RESUME")
        risen = start_soon(rise())
        await ClockCycles(dut.clk, delay)
        await driver.write_flags("EVENTS", "DONE")
        await ClockCycles(dut.clk, 20)
        assert risen.done(), f"DONE was lost with a delay of {delay}"
        outcomes.add(bool(dut.irq.value))
    return outcomes


@pytest.mark.simulators("icarus")
def test_an_event_that_arrives_as_it_is_cleared_is_kept(simulate):
    assert simulate(export_design(WIDE_BUILD), clears_as_the_run_ends, spec=WIDE_BUILD) == {False, True}


async def several_cores(dut, spec):
    block = Lockstep(dut, spec)
    problem = problem_for(spec, spec.max_size, 4, extremes=True)
    betas = ladder_for(spec, problem, 1e-9, 1e-9)
    await block.load(problem, betas, None)  # each core has a seed of its own from the reset
    await block.run("START", 1)
    await refused(block, block.driver.write("CORE", spec.cores))
    window = block.driver.map.windows["LINEAR"]
    await refused(block, block.bus.write(split(window.offset, window.words, window.largest + 1)))

    leaders = set()
    for seed in range(1, 30):  # until a later core has led alone
        await block.reseed(seed)
        energies = [result.best_energy for result in await block.run("START", 0)]
        if energies.count(min(energies)) == 1:
            leaders.add(energies.index(min(energies)))
        if spec.cores - 1 in leaders:
            break
    assert spec.cores - 1 in leaders
    await block.launch("START", ENDLESS, min(energies), "STOP_ALL")
    assert max(result.sweeps for result in await block.finish(stopped=True)) <= 1

    flat = flat_problem(spec.max_size)  # a tie, and an energy above the target that the last run met
    await block.load(flat, betas, 1)
    await block.run("START", 0, target=2**64)
    await block.load(problem, betas, 1)
    await block.launch("START", 1, block.models[0].best_energy, "STOP_ALL")
    await block.finish()


@pytest.mark.simulators("icarus")
def test_several_cores_report_their_best_and_can_stop_each_other(simulate):
    simulate(export_design(WIDE_BUILD), several_cores, spec=WIDE_BUILD)
