  // The time that the design gets to settle after each change.
  parameter STEP = 100;
  reg clk = 0, rst = 1, write = 0, start = 0;
  reg [ADDRESS-1:0] address = 0, last = 0;
  reg [ATTRIBUTES-1:0] attributes = 0;
  reg [DECISION-1:0] decision = 0;
  reg [DECISION+ATTRIBUTES-1:0] stored [0:(1<<ADDRESS)-1];
  wire done;
  wire [ATTRIBUTES-1:0] reduct, rule;
  wire [DECISION-1:0] outcome;
  integer tables = 0, mismatches = 0, cycles, row;

  task tick;
    begin
      #STEP clk = 1;
      #STEP clk = 0;
    end
  endtask

  task store(input [ADDRESS-1:0] place, input [ATTRIBUTES-1:0] word, input [DECISION-1:0] value);
    begin
      {write, address, decision, attributes} = {1'b1, place, value, word};
      stored[place] = {value, word};
      tick;
      write = 0;
    end
  endtask

  task solve(input integer objects, input [ATTRIBUTES-1:0] expected);
    reg is_wrong;
    begin
      last = objects - 1;
      start = 1;
      tick;
      start = 0;
      // No table takes more than one round for each attribute.
      for (cycles = 0; done === 0 && cycles < (ATTRIBUTES + 1) * (objects * objects + ATTRIBUTES + 8); cycles = cycles + 1) tick;
      is_wrong = done !== 1 || reduct !== expected;
      for (row = 0; row < objects; row = row + 1) begin
        address = row;
        tick;
        if ({outcome, rule} !== (stored[row] & {{DECISION{1'b1}}, expected})) is_wrong = 1;
      end
      $display("%0d objects: %0d cycles, reduct %h, expected %h", objects, cycles, reduct, expected);
      tables = tables + 1;
      mismatches = mismatches + is_wrong;
    end
  endtask

  initial begin
    tick;
    rst = 0;
    run;
    if (mismatches == 0) $display("PASS: %0d tables", tables);
    else $display("FAIL: %0d of %0d tables", mismatches, tables);
  end
