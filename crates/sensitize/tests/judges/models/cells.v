// Cell models in the styles that vendors use. `cells.lib` says the same in Liberty.
`timescale 1ns / 1ps
`default_nettype none

primitive p_good (o, i, high, low);
  output o; input i, high, low;
  table 0 1 0 : 0; 1 1 0 : 1; endtable
endprimitive

primitive p_pick (output y, input a, b, s);
  table 0?0:0; 1?0:1; ?01:0; ?11:1; 00x:0; 11x:1; endtable
endprimitive

// Its name misleads: it is a flip-flop on the falling edge, and its clear beats its preset.
primitive p_latch (q, alarm, d, c, clear, preset);
  output q; reg q; input alarm, d, c, clear, preset;
  initial q = 1'b0;
  table
    ? ? ?    1    ?    : ? : 0;
    ? ? ?    0    1    : ? : 1;
    ? 0 f    0    0    : ? : 0;
    ? 1 (10) 0    0    : ? : 1;
    ? ? p    0    0    : ? : -;
    ? * b    0    0    : ? : -;
    ? ? ?    (?0) 0    : 0 : 0;
    ? ? ?    0    n    : 1 : 1;
    * ? ?    ?    ?    : ? : x;
  endtable
endprimitive

primitive p_hold (output reg q, input d, g);
  table
    (?0) 1 : ? : 0;  (?1) 1 : ? : 1;
    0 r    : ? : 0;  1 r    : ? : 1;
    * 0    : ? : -;  ? f    : ? : -;
  endtable
endprimitive

primitive p_both_edges (output reg q, input d, c);
  table 0 * : ? : 0; 1 * : ? : 1; * ? : ? : -; endtable
endprimitive

`celldefine
`ifdef USE_POWER_PINS
module MUX (output Y, input A, B, S, VPWR, VGND);
  wire y;
  p_pick (y, A, B, S);
  p_good g (Y, y, VPWR, VGND);
endmodule
module MUX_2 (output Y, input A, B, S, VPWR, VGND);
  MUX base (.Y(Y), .A(A), .B(B), .S(S), .VPWR(VPWR), .VGND(VGND));
endmodule
module TAP (input VPWR, LOWLVPWR, VGND);
endmodule
`else
module MUX (output Y, input A, B, S);
  supply1 VPWR; supply0 VGND;
  wire y;
  p_pick #(1, 2) (y, A, B, S);
  p_good g (Y, y, VPWR, VGND);
endmodule
module MUX_2 (output Y, input A, B, S);
  MUX base (Y, A, B, S);
endmodule
module TAP;
endmodule
`endif

module SDFFN (Q, QN, D, SI, SE, CKN, RN, S);
  output Q, QN; input D, SI, SE, CKN, RN, S;
  wire d, r, q;
`ifdef FUNCTIONAL
  p_pick (d, D, SI, SE);
  not (r, RN);
  p_latch `UNIT_DELAY f (q, , d, CKN, r, S);
`else
  reg notifier;
  wire late_clock, late_data, SI_delayed, delayed_SE;
  wire awake = RN === 1'b1;
  p_pick (d, late_data, SI_delayed, delayed_SE);
  not (r, RN);
  p_latch f (q, notifier, d, late_clock, r, S);
  specify
    (negedge CKN => (Q +: D)) = (0:0:0, 0:0:0);
    $setuphold(negedge CKN &&& (awake == 1'b1), posedge D, 0, 0, notifier, , , late_clock, late_data);
  endspecify
`endif
  buf (Q, q);
  nor (QN, q, S);
endmodule

module DFFE (output reg Q, input D, E, CK, RN);
  always @(posedge CK or negedge RN) if (!RN) Q <= 0; else if (E) Q <= #1 D;
endmodule

module LATN (output QN, input D, G);
  wire q;
  p_hold (q, D, G);
  not (QN, q);
endmodule

module GATE (output GCK, input CK, E, TE);
  wire q;
  p_hold (q, E | TE, ~CK);
  and (GCK, q, CK);
endmodule

module TRI (output Z, input A, EN);
  notif1 (Z, A, EN);
endmodule

module TIE (output HI, LO);
  pullup (HI);
  assign LO = 1'b0;
endmodule

module DDR (output Q, input D, C);
  p_both_edges (Q, D, C);
endmodule

module RING (output Y, input A);
  wire n;
  nand (n, A, Y);
  buf (Y, n);
endmodule

module LOOSE (output Y, input A);
  and (Y, A, typo);
endmodule

module ORPHAN (output Y, input A);
  p_absent (Y, A);
endmodule

module RAM (output reg [1:0] Q, input [1:0] A, input CK);
  reg [1:0] words [0:1023];
  always @(posedge CK) Q <= words[A];
endmodule
`endcelldefine
