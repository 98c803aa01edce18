module six_codec (
    q_2,
    q_5,
    ck,
    scan_compress,
    scan_in,
    g_10_Y,
    g_11_Y,
    g_38_Y);
  input q_2;
  input q_5;
  input ck;
  input scan_compress;
  input scan_in;
  output g_10_Y;
  output g_11_Y;
  output g_38_Y;
  wire tail_0_Y;
  wire tail_1_Y;
  wire g_3_Y;
  wire r_0_Q;
  wire r_1_Q;
  wire g_0_Y;
  wire r_2_Q;
  wire g_1_Y;
  wire r_3_Q;
  wire r_4_Q;
  wire g_4_Y;
  wire r_5_Q;
  wire r_6_Q;
  wire r_7_Q;
  wire r_8_Q;
  wire r_9_Q;
  wire g_5_Y;
  wire r_10_Q;
  wire r_11_Q;
  wire r_12_Q;
  wire r_13_Q;
  wire r_14_Q;
  wire r_15_Q;
  wire g_2_Y;
  wire g_6_Y;
  wire g_7_Y;
  wire g_8_Y;
  wire g_9_Y;
  wire tie_0_Y;
  wire r_16_Q;
  wire g_12_Y;
  wire r_17_Q;
  wire g_13_Y;
  wire r_18_Q;
  wire g_14_Y;
  wire r_19_Q;
  wire g_15_Y;
  wire r_20_Q;
  wire g_16_Y;
  wire r_21_Q;
  wire g_17_Y;
  wire r_22_Q;
  wire g_18_Y;
  wire r_23_Q;
  wire g_19_Y;
  wire r_24_Q;
  wire g_20_Y;
  wire g_21_Y;
  wire g_22_Y;
  wire g_23_Y;
  wire g_24_Y;
  wire g_25_Y;
  wire g_26_Y;
  wire g_27_Y;
  wire g_28_Y;
  wire g_29_Y;
  wire g_30_Y;
  wire g_31_Y;
  wire g_32_Y;
  wire g_33_Y;
  wire g_34_Y;
  wire g_35_Y;
  wire g_36_Y;
  wire g_37_Y;

  BUF tail_0 (.A(q_2), .Y(tail_0_Y));
  BUF tail_1 (.A(q_5), .Y(tail_1_Y));
  DFFR r_0 (.CK(ck), .D(g_3_Y), .RN(scan_compress), .Q(r_0_Q));
  DFFR r_1 (.CK(ck), .D(r_0_Q), .RN(scan_compress), .Q(r_1_Q));
  DFFR r_2 (.CK(ck), .D(g_0_Y), .RN(scan_compress), .Q(r_2_Q));
  DFFR r_3 (.CK(ck), .D(g_1_Y), .RN(scan_compress), .Q(r_3_Q));
  DFFR r_4 (.CK(ck), .D(r_3_Q), .RN(scan_compress), .Q(r_4_Q));
  DFFR r_5 (.CK(ck), .D(g_4_Y), .RN(scan_compress), .Q(r_5_Q));
  DFFR r_6 (.CK(ck), .D(r_5_Q), .RN(scan_compress), .Q(r_6_Q));
  DFFR r_7 (.CK(ck), .D(r_6_Q), .RN(scan_compress), .Q(r_7_Q));
  DFFR r_8 (.CK(ck), .D(r_7_Q), .RN(scan_compress), .Q(r_8_Q));
  DFFR r_9 (.CK(ck), .D(r_8_Q), .RN(scan_compress), .Q(r_9_Q));
  DFFR r_10 (.CK(ck), .D(g_5_Y), .RN(scan_compress), .Q(r_10_Q));
  DFFR r_11 (.CK(ck), .D(r_10_Q), .RN(scan_compress), .Q(r_11_Q));
  DFFR r_12 (.CK(ck), .D(r_11_Q), .RN(scan_compress), .Q(r_12_Q));
  DFFR r_13 (.CK(ck), .D(r_12_Q), .RN(scan_compress), .Q(r_13_Q));
  DFFR r_14 (.CK(ck), .D(r_13_Q), .RN(scan_compress), .Q(r_14_Q));
  DFFR r_15 (.CK(ck), .D(r_14_Q), .RN(scan_compress), .Q(r_15_Q));
  XOR2 g_0 (.A(r_1_Q), .B(r_15_Q), .Y(g_0_Y));
  XOR2 g_1 (.A(r_2_Q), .B(r_15_Q), .Y(g_1_Y));
  XOR2 g_2 (.A(r_4_Q), .B(r_15_Q), .Y(g_2_Y));
  XOR2 g_3 (.A(scan_in), .B(r_15_Q), .Y(g_3_Y));
  XOR2 g_4 (.A(scan_in), .B(g_2_Y), .Y(g_4_Y));
  XOR2 g_5 (.A(scan_in), .B(r_9_Q), .Y(g_5_Y));
  XOR2 g_6 (.A(r_7_Q), .B(r_8_Q), .Y(g_6_Y));
  XOR2 g_7 (.A(r_15_Q), .B(g_6_Y), .Y(g_7_Y));
  XOR2 g_8 (.A(r_3_Q), .B(r_13_Q), .Y(g_8_Y));
  XOR2 g_9 (.A(r_14_Q), .B(g_8_Y), .Y(g_9_Y));
  MUX2 g_10 (.A(scan_in), .B(g_7_Y), .S(scan_compress), .Y(g_10_Y));
  MUX2 g_11 (.A(tail_0_Y), .B(g_9_Y), .S(scan_compress), .Y(g_11_Y));
  DFFR r_16 (.CK(ck), .D(tie_0_Y), .RN(scan_compress), .Q(r_16_Q));
  DFF r_17 (.CK(ck), .D(g_12_Y), .Q(r_17_Q));
  DFF r_18 (.CK(ck), .D(g_13_Y), .Q(r_18_Q));
  DFF r_19 (.CK(ck), .D(g_14_Y), .Q(r_19_Q));
  DFF r_20 (.CK(ck), .D(g_15_Y), .Q(r_20_Q));
  DFFR r_21 (.CK(ck), .D(g_16_Y), .RN(scan_compress), .Q(r_21_Q));
  DFFR r_22 (.CK(ck), .D(g_17_Y), .RN(scan_compress), .Q(r_22_Q));
  DFFR r_23 (.CK(ck), .D(g_18_Y), .RN(scan_compress), .Q(r_23_Q));
  DFFR r_24 (.CK(ck), .D(g_19_Y), .RN(scan_compress), .Q(r_24_Q));
  MUX2 g_12 (.A(r_17_Q), .B(scan_in), .S(scan_compress), .Y(g_12_Y));
  MUX2 g_13 (.A(r_18_Q), .B(r_17_Q), .S(scan_compress), .Y(g_13_Y));
  MUX2 g_14 (.A(r_19_Q), .B(r_18_Q), .S(scan_compress), .Y(g_14_Y));
  MUX2 g_15 (.A(r_20_Q), .B(r_19_Q), .S(scan_compress), .Y(g_15_Y));
  MUX2 g_16 (.A(r_17_Q), .B(r_21_Q), .S(r_16_Q), .Y(g_16_Y));
  MUX2 g_17 (.A(r_18_Q), .B(r_22_Q), .S(r_16_Q), .Y(g_17_Y));
  MUX2 g_18 (.A(r_19_Q), .B(r_23_Q), .S(r_16_Q), .Y(g_18_Y));
  MUX2 g_19 (.A(r_20_Q), .B(r_24_Q), .S(r_16_Q), .Y(g_19_Y));
  INV g_20 (.A(g_18_Y), .Y(g_20_Y));
  NOR2 g_21 (.A(g_20_Y), .B(g_19_Y), .Y(g_21_Y));
  INV g_22 (.A(g_16_Y), .Y(g_22_Y));
  NOR2 g_23 (.A(g_22_Y), .B(g_21_Y), .Y(g_23_Y));
  INV g_24 (.A(g_19_Y), .Y(g_24_Y));
  NOR2 g_25 (.A(g_18_Y), .B(g_24_Y), .Y(g_25_Y));
  INV g_26 (.A(g_23_Y), .Y(g_26_Y));
  NOR2 g_27 (.A(g_26_Y), .B(g_25_Y), .Y(g_27_Y));
  NAND2 g_28 (.A(g_18_Y), .B(g_19_Y), .Y(g_28_Y));
  NAND2 g_29 (.A(g_23_Y), .B(g_28_Y), .Y(g_29_Y));
  NAND2 g_30 (.A(g_16_Y), .B(g_17_Y), .Y(g_30_Y));
  XNOR2 g_31 (.A(g_27_Y), .B(g_30_Y), .Y(g_31_Y));
  XOR2 g_32 (.A(g_29_Y), .B(g_30_Y), .Y(g_32_Y));
  INV g_33 (.A(tail_0_Y), .Y(g_33_Y));
  NOR2 g_34 (.A(g_33_Y), .B(g_31_Y), .Y(g_34_Y));
  INV g_35 (.A(tail_1_Y), .Y(g_35_Y));
  NOR2 g_36 (.A(g_35_Y), .B(g_32_Y), .Y(g_36_Y));
  XOR2 g_37 (.A(g_34_Y), .B(g_36_Y), .Y(g_37_Y));
  MUX2 g_38 (.A(tail_1_Y), .B(g_37_Y), .S(scan_compress), .Y(g_38_Y));
  TIE1 tie_0 (.Y(tie_0_Y));
endmodule

module six (
    ck,
    a,
    y,
    scan_en,
    scan_in,
    scan_compress,
    scan_out);
  input ck;
  input [1:0] a;
  output y;
  input scan_en;
  input scan_in;
  input scan_compress;
  output scan_out;
  wire [5:0] q;
  wire n;
  wire m;
  wire k;
  wire j;
  wire g_10_Y;
  wire g_11_Y;
  wire g_38_Y;

  NAND2 g0 (.A(q[0]), .B(a[1]), .Y(n));
  XOR2 g1 (.A(q[2]), .B(q[4]), .Y(m));
  NOR2 g2 (.A(q[1]), .B(q[5]), .Y(y));
  INV g3 (.A(q[3]), .Y(k));
  INV g4 (.A(q[4]), .Y(j));
  SDFF r0 (.CK(ck), .D(a[0]), .SI(g_10_Y), .SE(scan_en), .Q(q[0]));
  SDFF r1 (.CK(ck), .D(n), .SI(q[0]), .SE(scan_en), .Q(q[1]));
  SDFF r2 (.CK(ck), .D(y), .SI(q[1]), .SE(scan_en), .Q(q[2]));
  SDFF r3 (.CK(ck), .D(m), .SI(g_11_Y), .SE(scan_en), .Q(q[3]));
  SDFF r4 (.CK(ck), .D(k), .SI(q[3]), .SE(scan_en), .Q(q[4]));
  SDFF r5 (.CK(ck), .D(j), .SI(q[4]), .SE(scan_en), .Q(q[5]));
  BUF scan_out_buf_0 (.A(g_38_Y), .Y(scan_out));
  six_codec codec (
    .q_2(q[2]),
    .q_5(q[5]),
    .ck(ck),
    .scan_compress(scan_compress),
    .scan_in(scan_in),
    .g_10_Y(g_10_Y),
    .g_11_Y(g_11_Y),
    .g_38_Y(g_38_Y));
endmodule
