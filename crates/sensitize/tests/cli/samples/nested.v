`define WIDE 2
`ifdef WIDE
module half #(parameter W = 1) (input [W-1:0] p, q, output [W-1:0] s);
  assign s = p ^ q;
endmodule
`endif
(* top = 1 *)
module nested (input ck, rn, input [3:0] a, output reg r, output [1:0] y, inout z);
  wire [1:0] \n.1 ;
  half #(.W(`WIDE)) h (.p(a[3:2]), .q({a[0], 1'b1}), .s(\n.1 ));
  NAND2 g (.A(\n.1 [0]), .B(r), .Y(y[0]));
  assign y[1] = a[1] ? ~\n.1 [1] : &{2{r}};
  bufif1 (z, a[0], a[1]);
  always @(posedge ck or negedge rn) if (!rn) r <= 1'b0; else r <= y[1];
endmodule
