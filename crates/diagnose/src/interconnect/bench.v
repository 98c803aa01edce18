  localparam [N-1:0] TOP = {1'b1, {(N-1){1'b0}}};
  // Half a period of the clock.
  parameter STEP = 100;
  localparam L = B * N, P = D * (N - 1);
  reg clk = 0, restart = 1, run = 0, ones = 0, enable = 0, si = 0, sig = 0, men = 0, toggle = 0;
  reg fen = 0, pfen = 0, cen = 0, csi = 0, cshift = 0, psi = 0, pshift = 0;
  wire so, cso, pso;
  wire [V-1:0] send, receive;
`ifdef WIRES
  `WIRES wires (send, receive);
`else
  assign receive = send;
`endif
  // By module, the programmable one that it feeds. By wire, normalised signatures.
  integer served_by [0:B-1];
  reg [N-1:0] sent [0:V-1], received [0:V-1], polynomials [0:K-1];
  reg [L-1:0] state, old_mask, expected;
  reg [P-1:0] old_taps;
  reg [V-1:0] is_dynamic;
  reg is_sound = 1;
  integer step = 0;

  task tick;
    begin
      #STEP clk = 1;
      #STEP clk = 0;
    end
  endtask

  task clocks(input integer count, input [5:0] controls);
    begin
      {enable, sig, men, toggle, fen, pfen, cen} = {1'b1, controls};
      repeat (count) tick;
      enable = 0;
    end
  endtask

  // Each of these three also reads what the registers held.
  task load(input [L-1:0] value);
    integer i;
    for (i = L - 1; i >= 0; i = i - 1) begin
      {si, state[i]} = {value[i], so};
      clocks(1, 6'b110000);
    end
  endtask

  task mask(input [L-1:0] value);
    integer i;
    for (i = L - 1; i >= 0; i = i - 1) begin
      {cshift, csi, old_mask[i]} = {1'b1, value[i], cso};
      tick;
      cshift = 0;
    end
  endtask

  task set_taps(input [N-1:0] value);
    integer i;
    for (i = P - 1; i >= 0; i = i - 1) begin
      {pshift, psi, old_taps[i]} = {1'b1, value[i%(N-1)+1], pso};
      tick;
      pshift = 0;
    end
  endtask

  // Sends the whole sequence after a rest, and reads and clears the signatures.
  task compact(input [5:0] controls);
    begin
      restart = 1;
      repeat (33) tick;
      {restart, run} = 2'b01;
      clocks(M, controls);
      run = 0;
      load(0);
    end
  endtask

  function [L-1:0] each(input [N-1:0] fixed, input [N-1:0] programmed);
    integer l;
    for (l = 0; l < B; l = l + 1) each[l*N+:N] = served_by[l] == l ? programmed : fixed;
  endfunction

  function [N-1:0] times_x(input [N-1:0] value, input integer power);
    begin
      times_x = value;
      repeat (power) times_x = times_x << 1 ^ FEEDBACK & {N{times_x[N-1]}};
    end
  endfunction

  function [N-1:0] over_x(input [N-1:0] value, input integer power);
    begin
      over_x = value;
      repeat (power) over_x = over_x[0] ? (over_x ^ FEEDBACK) >> 1 | TOP : over_x >> 1;
    end
  endfunction

  task check(input is_right);
    if (is_right !== 1) is_sound = 0;
  endtask

  task report;
    begin
      step = step + 1;
      $display("step %0d %s", step, is_sound ? "passed" : "failed");
    end
  endtask

  task test_shifting;
    reg [N-1:0] taps;
    begin
      expected = {(L+3)/4{4'b0011}};
      taps = {(N+3)/4{4'b0110}};
      load(expected);
      mask(~expected);
      set_taps(taps);
      load(each(TOP, TOP));
      mask(0);
      set_taps({N{1'b1}});
      check(state === expected && old_mask === ~expected && old_taps === {D{taps[N-1:1]}});
      report;
    end
  endtask

  task test_feedback;
    begin
      si = 1;
      clocks(1, 6'b001110);
      load({L{1'b1}});
      check(state === each(TOP ^ FEEDBACK, ~TOP));
      report;
    end
  endtask

  task test_toggling;
    begin
      si = 1;
      clocks(1, 6'b111000);
      clocks(1, 6'b001110);
      load(each(TOP, TOP));
      check(state === 0);
      set_taps(0);
      clocks(1, 6'b000110);
      load(0);
      check(state === each(FEEDBACK, 1));
      set_taps(FEEDBACK);
      report;
    end
  endtask

  task test_input_gates;
    begin
      ones = 1;
      repeat (32) tick;
      clocks(1, 6'b001111);
      mask({L{1'b1}});
      clocks(1, 6'b001110);
      ones = 0;
      load(0);
      check(state === 0);
      report;
    end
  endtask

  task detect;
    integer w;
    begin
      expected = 0;
      for (w = 0; w < V; w = w + 1) expected[w/N*N+:N] = expected[w/N*N+:N] ^ times_x(sent[w], w % N);
      compact(6'b001111);
      check(state === expected);
      report;
    end
  endtask

  task locate;
    integer j, w;
    for (j = 0; j < N && j < V; j = j + 1) begin
      mask({B{TOP >> N - 1 - j}});
      compact(6'b001111);
      for (w = j; w < V; w = w + N) begin
        $display("signature %0d 0x%h", w, state[w/N*N+:N]);
        received[w] = over_x(state[w/N*N+:N], j);
      end
    end
  endtask

  // A wire that is neither sound, stuck nor shorted needs step 8.
  task identify;
    integer w, other;
    for (w = 0; w < V; w = w + 1) begin
      is_dynamic[w] = (received[w] != sent[w] && received[w] != 0 && received[w] != ONES) === 1;
      for (other = 0; is_dynamic[w] && other < V; other = other + 1)
        if (other != w && (received[w] === received[other] || received[w] === sent[other])) is_dynamic[w] = 0;
    end
  endtask

  // Each programmable module takes one wire at a time.
  task take_remainders;
    reg [L-1:0] chosen;
    integer w, i, k, last, runs;
    while (is_dynamic != 0) begin
      {chosen, runs} = 0;
      last = -1;
      for (w = 0; w < V; w = w + 1)
        if (is_dynamic[w] && served_by[w/N] != last) begin
          {chosen[w], is_dynamic[w]} = 2'b10;
          last = served_by[w/N];
          k = (M - (last * N > w ? last * N - w : 0) + N - 1) / N + 1;
          if (k > runs) runs = k;
        end
      mask(chosen);
      for (k = 0; k < runs; k = k + 1) begin
        set_taps(polynomials[k]);
        compact(6'b100011);
        for (w = 0; w < V; w = w + 1)
          if (chosen[w]) begin
            last = served_by[w/N] * N;
            $display("remainder %0d 0x%h 0x%h", w, {1'b1, polynomials[k]}, state[last+:N]);
            if (k == 0 && last > w) begin
              $write("tail %0d ", w);
              for (i = last - 1; i >= w; i = i - 1) $write("%b", state[i]);
              $write("\n");
            end
          end
      end
    end
  endtask

  initial begin
    prepare;
    tick;
    test_shifting;
    if (is_sound) test_feedback;
    if (is_sound) test_toggling;
    if (is_sound) test_input_gates;
    if (is_sound) detect;
    if (!is_sound && step == 5) begin
      locate;
      identify;
      take_remainders;
    end
    if (is_sound) $display("PASS: %0d wires", V);
    else $display("FAIL: step %0d", step);
  end
