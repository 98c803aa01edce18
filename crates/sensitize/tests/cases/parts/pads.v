// The models of pads.lib. Each prints a line where the real cell would come to harm.
module IN_PAD (input PAD, PU, output Y, inout DVDD, DVSS);
  assign Y = DVDD === 1 && DVSS === 0 ? PAD : 1'bx;
endmodule

module GATED_PAD (input A, OE, IE, PU, inout PAD, output Y, inout DVDD, DVSS);
  bufif1 (PAD, A, OE);
  bufif1 (weak1, weak0) (PAD, 1'b1, PU);
  assign Y = DVDD === 1 && DVSS === 0 ? IE & PAD : 1'bx;
endmodule

module PULLED_PAD (input A, OE, PU, PD, inout PAD, output Y);
  bufif1 (PAD, A, OE);
  bufif1 (weak1, weak0) (PAD, 1'b1, PU), (PAD, 1'b0, PD);
  buf (Y, PAD);
endmodule

module DRAIN_PAD (input A, OE, OD, output PAD);
  bufif1 (PAD, A, OE & !(OD & A));
endmodule

module WIRE_PAD (inout PAD, CORE, DVDD, DVSS);
  always @(PAD) if (PAD !== 1'bz) $display("HARM: the analog pin is driven");
endmodule

module POWER_PAD (inout DVDD, DVSS);
  always @(DVDD or DVSS) if (DVDD === 0 || DVSS === 1) $display("HARM: a rail is reversed");
endmodule

module ONE_HOT (input A, B, S0, S1, output Y);
  // A glitch on the selects does no harm.
  wire #1 fights = (S0 ^ S1) === 0;
  assign Y = S0 ^ S1 ? A & S0 | B & S1 : 1'bx;
  always @(posedge fights) $display("HARM: both or neither of the selects");
endmodule

module KEEPING (input CK, D, SAVE, NRESTORE, output reg Q);
  reg kept;
  always @(posedge SAVE) kept <= Q;
  always @(posedge CK or negedge NRESTORE) Q <= NRESTORE ? D : kept;
endmodule

module SERIAL (input CK, SE, SI, input [2:0] D, output reg [2:0] Q);
  always @(posedge CK) Q <= SE ? {Q[1:0], SI} : D;
endmodule
