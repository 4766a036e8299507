"""The driver's bus on a board: register accesses become bursts on the serial link."""

import sys
from collections.abc import Iterator, Sequence
from time import monotonic, sleep

from pdim_rtl.board.description import Description
from pdim_rtl.board.link import Link
from pdim_rtl.board.protocol import HEADER, REPLY_HEAD, REPLY_TAIL, Operation, Request, State, word_width
from pdim_rtl.host.driver import Write
from pdim_rtl.host.registers import WORD_BYTES

# At 3 damaged bytes in 1,000, two frames in three with this much data still arrive whole.
_BURST_BYTES = 128
_BURST_WORDS = _BURST_BYTES // WORD_BYTES
_POLL_BITS = 10 * (
    HEADER.size + REPLY_HEAD.size + REPLY_TAIL.size
)  # the fewest bit times that one poll takes
_POLL_SHARE = 0.05  # the pause between polls, as a share of the wait so far
_LONGEST_PAUSE = 0.02  # seconds


class SerialBus:
    """A board whose block has just been reset. `description` and `clock_mhz` are what the board says.

    Writes are posted: they travel with the next read, wait or `flush`, which raises any refusal.
    The writes that follow a refused one are dropped.
    """

    def __init__(self, port: str) -> None:
        self.link = Link(port)
        self.waited = 0.0  # seconds spent waiting for `irq`, beyond the first poll of each wait
        self._posted: list[Write] = []
        try:
            counted, length, *words = self._read(Operation.DESCRIBE, _addresses(0, _BURST_WORDS))
            words += self._read(Operation.DESCRIBE, _addresses(_BURST_WORDS, 2 + length))
            self.description = Description.from_words(words[:length])
        except BaseException:
            self.close()
            raise
        self.clock_mhz = self.description.clock_mhz(counted)

    async def write(self, writes: Sequence[Write]) -> None:
        self._posted += writes

    async def read(self, addresses: Sequence[int]) -> list[int]:
        return self._read(Operation.READ, addresses)

    async def interrupt(self) -> None:
        await self.interrupt_within(sys.maxsize)

    async def interrupt_within(self, cycles: int) -> bool:
        """Cycles are counted from the bytes of the polls, as an emulated board keeps no real time."""
        cycles_per_poll = _POLL_BITS * self.clock_mhz * 1e6 / self.description.baud
        raised, began, passed = self._irq(), monotonic(), 0.0
        while not raised and passed < cycles:
            sleep(min(_POLL_SHARE * (monotonic() - began), _LONGEST_PAUSE))
            raised, passed = self._irq(), passed + cycles_per_poll
        self.waited += monotonic() - began
        return raised

    def flush(self) -> None:
        self._exchange([])

    def close(self) -> None:
        self.link.close()

    def _irq(self) -> bool:
        self._exchange([Request(Operation.PING)])
        return State.IRQ in self.link.state

    def _read(self, operation: Operation, addresses: Sequence[int]) -> list[int]:
        bursts = _bursts([(address, WORD_BYTES) for address in addresses])
        reads = [Request(operation, addresses[burst.start], length=len(burst)) for burst in bursts]
        return [word for words in self._exchange(reads) for word in words]

    def _exchange(self, reads: Sequence[Request]) -> list[tuple[int, ...]]:
        posted, self._posted = self._posted, []
        writes = [
            Request(Operation.WRITE, posted[burst.start][0], tuple(posted[index][1] for index in burst))
            for burst in _bursts([(address, word_width(word)) for address, word in posted])
        ]
        return self.link.exchange(writes, reads)


def _addresses(first_word: int, end_word: int) -> range:
    return range(first_word * WORD_BYTES, end_word * WORD_BYTES, WORD_BYTES)


def _bursts(accesses: Sequence[tuple[int, int]]) -> Iterator[range]:
    """Split `(address, bytes)` pairs into runs of consecutive words that fit a frame at their widest."""
    start = widest = 0
    for index, (address, width) in enumerate(accesses):
        count = index - start
        follows = address == accesses[start][0] + count * WORD_BYTES
        if not follows or (count + 1) * max(widest, width) > _BURST_BYTES:
            yield range(start, index)
            start, widest = index, 0
        widest = max(widest, width)
    if accesses:
        yield range(start, len(accesses))
