  localparam [OUTPUTS-1:0] ALL = ~0;
  // The time that the design gets to settle after each change.
  parameter STEP = 100;
  reg clk = 0;
  reg [INPUTS-1:0] applied;
  wire [OUTPUTS-1:0] shown;
  integer cycles = 0, mismatches = 0;

  task cycle(input [INPUTS-1:0] inputs, input [OUTPUTS-1:0] expected, input [OUTPUTS-1:0] mask);
    begin
      applied = inputs;
      #STEP if ((shown & mask) !== expected) begin
        if (mismatches < 10) $display("cycle %0d: %h, not %h", cycles, shown & mask, expected);
        mismatches = mismatches + 1;
      end
      clk = 1;
      #STEP clk = 0;
      cycles = cycles + 1;
    end
  endtask

  initial begin
    // DUMP
    run;
    if (mismatches == 0) $display("PASS: %0d cycles", cycles);
    else $display("FAIL: %0d of %0d cycles", mismatches, cycles);
  end
