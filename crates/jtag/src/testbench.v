  // The time that the design gets to settle after each change.
  parameter STEP = 1000;
  reg [PORTS-1:0] inputs, driven, expected;
  wire [PORTS-1:0] shown;
  integer cycles = 0, mismatches = 0, port;

  task cycle(input [2:0] tap);
    begin
      {inputs[TMS], inputs[TDI], expected[TDO]} = tap;
      driven = inputs;
      #STEP for (port = 0; port < PORTS; port = port + 1)
        if (expected[port] !== 1'bx && shown[port] !== expected[port]) begin
          if (mismatches < 10) $display("cycle %0d: port %0d is %b", cycles, port, shown[port]);
          mismatches = mismatches + 1;
        end
      driven[TCK] = 1;
      #STEP driven[TCK] = 0;
      #STEP cycles = cycles + 1;
    end
  endtask

  initial begin
    // DUMP
    run;
    if (mismatches == 0) $display("PASS: %0d cycles", cycles);
    else $display("FAIL: %0d mismatches in %0d cycles", mismatches, cycles);
  end
