`timescale 1ns / 1ps
`define DELAY #1
primitive flop (q, d, ck, notifier);
  output q; reg q; input d, ck, notifier;
  table
    0 (01) ? : ? : 0;
    1 (01) ? : ? : 1;
    ? (?0) ? : ? : -;
    * ?    ? : ? : -;
    ? ?    * : ? : x;
  endtable
endprimitive
`celldefine
module AO (A, B, C, Y);
  input A, B, C; output Y; wire n;
  and `DELAY (n, A, B);
  assign Y = n | C;
  specify (A => Y) = (0:0:0, 0:0:0); endspecify
endmodule
module FLOP (input D, CK, output Q);
  reg notifier; supply1 VDD;
  flop f (Q, late_d, late_ck, notifier);
  specify $setuphold (posedge CK, D, 0, 0, notifier, , , late_ck, late_d); endspecify
endmodule
`endcelldefine
