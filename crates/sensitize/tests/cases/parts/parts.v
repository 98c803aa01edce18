// Models of the cells of parts.lib.
module PADIN (input PAD, output C);
  buf (C, PAD);
endmodule
module PADOUT (input I, output PAD);
  buf (PAD, I);
endmodule
module PADIO (input I, OEN, inout PAD, output C);
  bufif0 (PAD, I, OEN);
  buf (C, PAD);
endmodule
module BANK (input CK, D1, D2, output reg Q1, Q2);
  always @(posedge CK) {Q1, Q2} <= {D1, D2};
endmodule
module BANK_EACH (input CK, SE, SI1, SI2, D1, D2, output reg Q1, Q2);
  always @(posedge CK) {Q1, Q2} <= SE ? {SI1, SI2} : {D1, D2};
endmodule
module BANK_SERIAL (input CK, SE, SI, D1, D2, output reg Q1, Q2);
  always @(posedge CK) {Q1, Q2} <= SE ? {Q2, SI} : {D1, D2};
endmodule
module BANK_ENABLE (input CK, E, RN, D1, D2, D3, output reg Q1, Q2, Q3);
  always @(posedge CK or negedge RN)
    if (!RN) {Q1, Q2, Q3} <= 0;
    else {Q1, Q2, Q3} <= E ? {D1, D2, D3} : {Q1, Q2, Q3};
endmodule
