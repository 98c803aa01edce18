module pair (input ck, rn, d, output q);
  DFFR r0 (.CK(ck), .RN(rn), .D(d), .Q(n));
  DFFR r1 (.CK(ck), .RN(rn), .D(n), .Q(q));
endmodule
