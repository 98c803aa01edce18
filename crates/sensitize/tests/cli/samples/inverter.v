module inverter (input a, output y);
  INV g (.A(a), .Y(y));
endmodule
