  // The time that the design gets to settle after each change.
  parameter STEP = 10000;
  reg pulse = 0, start = 0, stopped = 0;
  reg [63:0] cycles = 0;
  integer limit;
  wire done, pass;
  wire [WIDTH-1:0] signature;

  task cycle;
    begin
      #STEP pulse = 1;
      #STEP pulse = 0;
      #STEP cycles = cycles + 1;
    end
  endtask

  task check(input integer patterns, input [63:0] due, input [WIDTH-1:0] expected, input last);
    if (!stopped) begin
      while (cycles < due && done === 0 && pass === 0) cycle;
      // The result must stay while the clock runs on.
      if (last && done === 1) repeat (3) begin
        cycle;
        cycles = cycles - 1;
      end
      stopped = 1;
      if (cycles != due || done !== last)
        $display("FAIL: done is %b and pass is %b after %0d cycles", done, pass, cycles);
`ifndef PINS_ONLY
      else if (signature !== expected)
        $display("FAIL: signature %h after %0d patterns, not %h", signature, patterns, expected);
`endif
      else if (pass !== last) $display("FAIL: pass is %b after %0d patterns", pass, patterns);
      else if (last) $display("PASS: signature %h after %0d patterns", expected, patterns);
`ifndef PINS_ONLY
      else if (patterns >= limit)
        $display("PASS: signature %h after the first %0d patterns", expected, patterns);
`endif
      else stopped = 0;
    end
  endtask

  initial begin
    if (!$value$plusargs("patterns=%d", limit)) limit = 32'h7fffffff;
    // DUMP
    repeat (3) cycle;
    start = 1;
    #STEP cycles = 0;
    run;
  end
