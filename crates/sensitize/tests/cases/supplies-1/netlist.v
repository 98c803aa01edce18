module t (
    VDD,
    VSS,
    DVDD,
    DVSS,
    ck,
    a,
    y,
    scan_en,
    scan_in,
    scan_out);
  inout VDD;
  inout VSS;
  inout DVDD;
  inout DVSS;
  input ck;
  input a;
  output y;
  input scan_en;
  input scan_in;
  output scan_out;
  wire d;

  PADIN p (.PAD(a), .Y(d), .DVDD(DVDD), .DVSS(DVSS), .VDD(VDD), .VSS(VSS));
  SDFF r (.CK(ck), .D(d), .SI(scan_in), .SE(scan_en), .Q(y));
  BUF scan_out_buf_0 (.A(y), .Y(scan_out));
endmodule
