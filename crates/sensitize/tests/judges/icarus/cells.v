// The cells that Yosys cannot model from Liberty: it drops `three_state`, miswires the clear of a
// latch, always lets clear win over preset, and leaves out state tables. Each stands for the cell
// of that name in any drive strength.

module sky130_fd_sc_hd__ebufn(A, TE_B, Z);
  input A, TE_B;
  output Z;
  bufif0 (Z, A, TE_B);
endmodule

module sky130_fd_sc_hd__einvn(A, TE_B, Z);
  input A, TE_B;
  output Z;
  notif0 (Z, A, TE_B);
endmodule

module TINV(I, EN, ZN);
  input I, EN;
  output ZN;
  notif0 (ZN, I, EN);
endmodule

module sg13g2_ebufn(A, TE_B, Z);
  input A, TE_B;
  output Z;
  bufif0 (Z, A, TE_B);
endmodule

module sg13g2_einvn(A, TE_B, Z);
  input A, TE_B;
  output Z;
  notif0 (Z, A, TE_B);
endmodule

module sg13g2_sighold(SH);
  inout SH;
  assign (weak0, weak1) SH = 1'bx;
endmodule

module sg13g2_dlhrq(D, GATE, RESET_B, Q);
  input D, GATE, RESET_B;
  output Q;
  assign Q = RESET_B & (GATE ? D : Q);
endmodule

module sg13g2_dlhr(D, GATE, RESET_B, Q, Q_N);
  input D, GATE, RESET_B;
  output Q, Q_N;
  assign Q = RESET_B & (GATE ? D : Q);
  assign Q_N = ~Q;
endmodule

module sg13g2_dllrq(D, GATE_N, RESET_B, Q);
  input D, GATE_N, RESET_B;
  output Q;
  assign Q = RESET_B & (GATE_N ? Q : D);
endmodule

module sg13g2_dllr(D, GATE_N, RESET_B, Q, Q_N);
  input D, GATE_N, RESET_B;
  output Q, Q_N;
  assign Q = RESET_B & (GATE_N ? Q : D);
  assign Q_N = ~Q;
endmodule

module sg13g2_sdfbbp(CLK, D, SCD, SCE, RESET_B, SET_B, Q, Q_N);
  input CLK, D, SCD, SCE, RESET_B, SET_B;
  output Q, Q_N;
  reg IQ;
  always @(posedge CLK, negedge SET_B, negedge RESET_B)
    IQ <= !SET_B ? 1 : !RESET_B ? 0 : SCE ? SCD : D;
  assign Q = IQ;
  assign Q_N = ~IQ;
endmodule

module sg13g2_lgcp(CLK, GATE, GCLK);
  input CLK, GATE;
  output GCLK;
  wire enabled = CLK ? enabled : GATE;
  assign GCLK = CLK & enabled;
endmodule

module sg13g2_slgcp(CLK, GATE, SCE, GCLK);
  input CLK, GATE, SCE;
  output GCLK;
  wire enabled = CLK ? enabled : GATE | SCE;
  assign GCLK = CLK & enabled;
endmodule

module CLKGATETST(CK, E, SE, GCK);
  input CK, E, SE;
  output GCK;
  reg enabled;
  always @* if (!CK) enabled <= E | SE;
  assign GCK = CK & enabled;
endmodule

module sky130_fd_sc_hd__dlclkp(CLK, GATE, GCLK);
  input CLK, GATE;
  output GCLK;
  reg enabled;
  always @* if (!CLK) enabled <= GATE;
  assign GCLK = CLK & enabled;
endmodule
