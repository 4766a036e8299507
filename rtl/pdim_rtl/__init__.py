"""Gateware, register map, Verilog export and synthesis reports.

All the gateware names its signals by one scheme. A one-letter prefix marks a pipeline stage of an update,
and means the same in every file. The suffix `_sN` marks a signal that is delayed to stage N of its pipeline.

e_   each score's excess over the lowest          w_   the weight
m_   the operands of a multiplier                 c_   a comparison
p_   their product                                h_   the hit within a chunk
x_   the exponent                                 d_   the decision
t_   the word from the table of powers            a_, b_   the two ports of a dual-port RAM
"""
