  reg [WORDS*WORD-1:0] record;
  reg [WORD-1:0] data [0:ROWS-1];
  // By port. `value` and `driven` are what the tester applies.
  reg [PORTS-1:0] value, driven, shown, wrong;
  integer vector, word, k, mismatches, failed;

  initial begin
    // DUMP
    fill_data;
    mismatches = 0;
    failed = 0;
    // Every process of the design is waiting by now, so none misses the first edge of a reset.
    #STEP;
    for (vector = 0; vector < PATTERNS; vector = vector + 1) begin
      for (word = 0; word < WORDS; word = word + 1)
        record[word*WORD +: WORD] = data[vector*WORDS + word];
      value = record[CYCLES +: PORTS];
      driven = record[CYCLES + PORTS +: PORTS];
      #STEP read_outputs;
      wrong = (shown ^ record[OUTPUTS +: PORTS]) & record[OUTPUTS + PORTS +: PORTS];
      // A pattern is measured in just one of its vectors.
      if (wrong !== 0) failed = failed + 1;
      if (wrong !== 0)
        for (k = 0; k < PORTS; k = k + 1)
          if (wrong[k] !== 1'b0) begin
            $write("%0d ", record[0 +: 32]);
            print_name(k);
            mismatches = mismatches + 1;
          end
      #STEP value = value ^ record[CYCLES + 2*PORTS +: PORTS];
      #STEP value = record[CYCLES +: PORTS];
      #STEP;
    end
    if (mismatches == 0) $display("PASS: %0d vectors", PATTERNS);
    else $display("FAIL: %0d of %0d patterns failed, with %0d mismatches", failed, MEASURED, mismatches);
`ifndef VERILATOR
    // There it would print a line, and the run ends without it.
    $finish(0);
`endif
  end
