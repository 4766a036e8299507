"""Square matrices banked so that a chunk of a row and a chunk of a column come out together."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from pdim_rtl.core.geometry import Geometry
from pdim_rtl.core.ram import BANK_LATENCY, Bank
from pdim_rtl.core.stages import delay, delay_control, flat_index, mux_latency, named, register, rotate


def _place(geometry: Geometry, copies: int) -> dict[str, wiring.Member]:
    return {
        "copy": Out(range(copies)),
        "line": Out(geometry.spec.index_bits),
        "chunk": Out(geometry.chunk_bits),
    }


def line_read_signature(geometry: Geometry, width: int, copies: int = 1) -> wiring.Signature:
    """With `k` the location of a lane of `chunk`: `row` is `M[line][k]` and `column` is `M[k][line]`.

    `read_row` and `read_column` ask for each.
    """
    words, enables = In(width).array(geometry.lanes), {"read_row": Out(1), "read_column": Out(1)}
    return wiring.Signature({**_place(geometry, copies), **enables, "row": words, "column": words})


def column_write_signature(geometry: Geometry, width: int, copies: int = 1) -> wiring.Signature:
    """Sets `M[k][line]` for the lanes of `chunk` whose bit of `enable` is high."""
    words = Out(width).array(geometry.lanes)
    return wiring.Signature({**_place(geometry, copies), "enable": Out(geometry.lanes), "column": words})


def line_latency(geometry: Geometry) -> int:
    """Cycles from a read's address to its words."""
    return 1 + BANK_LATENCY + mux_latency(geometry.lanes)


class SkewedMatrix(wiring.Component):
    """`copies` matrices of `max_size`, in one RAM per lane.

    `M[j][k]` lies in bank `(j + k) % lanes`, so a chunk of a row or of a column takes one word from
    each bank, and one rotation puts it in lane order.

    A write lands `mux_latency(lanes)` cycles later, and then takes the port that reads rows.
    Columns can be read in every cycle.
    """

    def __init__(self, geometry: Geometry, width: int, copies: int = 1) -> None:
        self._geometry, self._width, self._copies = geometry, width, copies
        super().__init__(
            {
                "read": In(line_read_signature(geometry, width, copies)),
                "write": In(column_write_signature(geometry, width, copies)),
            }
        )

    def _tile(self, copy: Value, row_chunk: Value, column_chunk: Value) -> Value:
        """A tile is `lanes` rows by `lanes` columns. Within it, a bank is addressed by column."""
        chunks = self._geometry.chunks
        return flat_index(flat_index(copy, chunks, column_chunk), chunks, row_chunk)

    def _column_address(self, port: wiring.PureInterface) -> Value:
        geometry = self._geometry
        return Cat(
            geometry.lane_of(port.line), self._tile(port.copy, port.chunk, geometry.chunk_of(port.line))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, read, write = self._geometry, self.read, self.write
        lanes, lane_bits = geometry.lanes, geometry.lane_bits
        depth = self._copies * geometry.chunks**2 * lanes
        rotation = mux_latency(lanes)

        unskew = named(m, (-geometry.lane_of(write.line))[:lane_bits], "unskew")
        write_words = rotate(m, write.column, unskew, "rotated_word")
        write_enables = rotate(m, list(write.enable), unskew, "rotated_enable", control=True)
        write_address = delay(m, self._column_address(write), rotation - 1, "write_address")
        write_due = delay_control(m, write.enable.any(), rotation - 1, "write_due")

        skew = geometry.lane_of(read.line)
        row_tile = self._tile(read.copy, geometry.chunk_of(read.line), read.chunk)
        a_tile = register(m, Mux(write_due, write_address[lane_bits:], row_tile), "a_tile")
        b_address = register(m, self._column_address(read), "b_address")
        a_read = delay_control(m, read.read_row, 1, "a_read")
        b_read = delay_control(m, read.read_column, 1, "b_read")

        banks = [Bank(self._width, depth) for _ in range(lanes)]
        for index, bank in enumerate(banks):
            m.submodules[f"bank_{index}"] = bank
            a_column = Mux(write_due, write_address[:lane_bits], (index - skew)[:lane_bits])
            m.d.comb += [
                bank.a_address.eq(Cat(register(m, a_column, f"a_column_{index}"), a_tile)),
                bank.a_write.eq(write_enables[index]),
                bank.a_write_data.eq(write_words[index]),
                bank.a_read.eq(a_read),
                bank.b_read.eq(b_read),
                bank.b_address.eq(b_address),
            ]

        read_skew = delay(m, skew, 1 + BANK_LATENCY, "read_skew")
        row = rotate(m, [bank.a_data for bank in banks], read_skew, "rotated_row")
        column = rotate(m, [bank.b_data for bank in banks], read_skew, "rotated_column")
        for lane in range(lanes):
            m.d.comb += [read.row[lane].eq(row[lane]), read.column[lane].eq(column[lane])]
        return m
