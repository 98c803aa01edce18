  reg [WORDS*WORD-1:0] record;
  reg [WORD-1:0] data [0:ROWS-1];
  // By port. `value` and `driven` are what the tester applies.
  reg [PORTS-1:0] value, driven, shown, wrong_ports;
  // By scan cell or bit of a stream, as the bits are on the scan-in and scan-out pins.
  reg [CELLS-1:0] load, seen, want, care, wrong_cells;
  integer first, count, stride, next, done, ran, mismatches;
  // The patterns with a mismatch, the last of them, and the mismatches of all patterns.
  integer failed, last_failed, in_patterns;
  reg loading, was_compressed;

  task fetch(input integer pattern);
    integer word;
    begin
      for (word = 0; word < WORDS; word = word + 1)
        record[word*WORD +: WORD] = data[pattern*WORDS + word];
      load = record[LOAD +: CELLS];
    end
  endtask

  task pulse(input [PORTS-1:0] pins);
    begin
      value = value ^ pins;
      #STEP value = value ^ pins;
      #STEP;
    end
  endtask

  task mismatch(input integer pattern, input integer place);
    begin
      $write("%0d ", pattern);
      print_name(place);
      mismatches = mismatches + 1;
    end
  endtask

  // A pattern's mismatches follow one another.
  task fail(input integer pattern, input integer place);
    begin
      mismatch(pattern, place);
      if (pattern != last_failed) failed = failed + 1;
      last_failed = pattern;
    end
  endtask

  // Unloads pattern `done`, if there is one, while it loads the next.
  task scan(input compressed);
    integer k;
    begin
      value = SHIFT_VALUE;
      driven = SHIFT_DRIVEN;
      if (compressed) begin
        // Until now the decompressor is cleared.
        #STEP value = value | COMPRESS;
        for (k = 0; k < SHIFTS; k = k + 1) begin
          set_channels(k);
          #STEP read_channels(k);
          pulse(CLOCKS);
        end
      end else if (!PARALLEL || (done >= 0 && done < CHAIN_TESTS) || (loading && next < CHAIN_TESTS))
        for (k = 0; k < LONGEST; k = k + 1) begin
          set_scan_ins(LONGEST - 1 - k);
          #STEP read_scan_outs(k);
          pulse(CLOCKS);
        end
      else begin
        #STEP read_cells;
        force_cells;
        #STEP pulse(CLOCKS);
        release_cells;
        #STEP;
      end
      wrong_cells = (seen ^ want) & care;
      if (wrong_cells !== 0)
        for (k = 0; k < CELLS; k = k + 1)
          if (wrong_cells[k] !== 1'b0) fail(done, PORTS + (compressed ? CELLS : 0) + k);
      care = 0;
    end
  endtask

  task capture;
    integer cycle, cycles, at, k;
    begin
      cycles = record[0 +: 31];
      for (cycle = 0; cycle < cycles; cycle = cycle + 1) begin
        at = CYCLES + 3*PORTS*cycle;
        value = record[at +: PORTS];
        driven = record[at + PORTS +: PORTS];
        #STEP if (cycle == cycles - 1) begin
          read_outputs;
          wrong_ports = (shown ^ record[OUTPUTS +: PORTS]) & record[OUTPUTS + PORTS +: PORTS];
          if (wrong_ports !== 0)
            for (k = 0; k < PORTS; k = k + 1)
              if (wrong_ports[k] !== 1'b0) fail(next, k);
        end
        pulse(record[at + 2*PORTS +: PORTS]);
      end
      want = record[LOAD + CELLS +: CELLS];
      care = record[LOAD + 2*CELLS +: CELLS];
    end
  endtask

  // Plain cycles for the TAP. A mismatch is a comment to `diagnose`, which has no pattern for it.
  task test_logic;
    integer vector, word, k;
    reg [PORTS-1:0] known;
    begin
      for (vector = 0; vector < VECTORS; vector = vector + 1) begin
        for (word = 0; word < VECTOR_WORDS; word = word + 1)
          record[word*WORD +: WORD] = data[PATTERNS*WORDS + vector*VECTOR_WORDS + word];
        value = record[0 +: PORTS];
        driven = record[PORTS +: PORTS];
        known = record[4*PORTS +: PORTS];
        #STEP read_outputs;
        wrong_ports = (shown ^ record[3*PORTS +: PORTS]) & known;
`ifndef VERILATOR
        if ((record[3*PORTS +: PORTS] & ~known) != 0)
          for (k = 0; k < PORTS; k = k + 1)
            if (record[3*PORTS + k] && !known[k]) wrong_ports[k] = shown[k] !== 1'bz;
`endif
        if (wrong_ports !== 0)
          for (k = 0; k < PORTS; k = k + 1)
            if (wrong_ports[k] !== 1'b0) begin
              $write("# test logic, cycle ");
              mismatch(vector, k);
            end
        pulse(record[2*PORTS +: PORTS]);
      end
    end
  endtask

  initial begin
    if (!$value$plusargs("first=%d", first)) first = 0;
    if (!$value$plusargs("patterns=%d", count)) count = PATTERNS;
    if (!$value$plusargs("stride=%d", stride)) stride = 1;
    // DUMP
    fill_data;
    ran = 0;
    mismatches = 0;
    failed = 0;
    last_failed = -1;
    care = 0;
    done = -1;
    next = first;
    loading = (first >= 0 && first < PATTERNS && count > 0 && stride > 0) === 1'b1;
    // Every process of the design is waiting by now, so none misses the first edge of a reset.
    #STEP;
    while (loading) begin
      fetch(next);
      if (done >= 0 && record[31] != was_compressed) scan(was_compressed);
      was_compressed = record[31];
      scan(was_compressed);
      capture;
      done = next;
      ran = ran + 1;
      loading = ran < count && stride < PATTERNS - next;
      if (loading) next = next + stride;
    end
    if (ran == 0)
      $display("FAIL: no pattern is chosen, of %0d", PATTERNS);
    else begin
      scan(was_compressed);
      in_patterns = mismatches;
      if (ran == PATTERNS || $test$plusargs("test_logic")) test_logic;
      if (mismatches == 0) $display("PASS: %0d of %0d patterns", ran, PATTERNS);
      else begin
        $write("FAIL: %0d of %0d patterns failed, with %0d mismatches", failed, ran, in_patterns);
        if (mismatches > in_patterns) $write(", and %0d in the test logic", mismatches - in_patterns);
        if (ran < PATTERNS) $write("; %0d more were not run", PATTERNS - ran);
        $display;
      end
    end
`ifndef VERILATOR
    // There it would print a line, and the run ends without it.
    $finish(0);
`endif
  end
