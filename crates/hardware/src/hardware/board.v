// Written by Sensitize. It makes the reset, since an FPGA's flip-flops start at 0.
module board (input clk, output pass);
  reg [3:0] started = 0;
  always @(posedge clk) started <= {started[2:0], 1'b1};
  TOP tested (.clk(clk), .rst(!started[3]), .pass(pass), .syndrome());
endmodule
