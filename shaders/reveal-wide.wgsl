// The steps of reveal.wgsl for a block that is too large for one workgroup. Each PHASE of step `k` is a dispatch of
// its own, and does nothing once the rank is known.

const DEFLATE = 0;
const PIVOT = 1;
const OVERLAP = 2;
const SUBTRACT = 3;
const NORMALIZE = 4;

// The rows of `state`, which starts as zeros. The squared norm of each column follows them.
const FINISHED = 0;
const BOUND = 1;
const SQUARES = 2;

// As in reveal.wgsl.
const NORM_SCALE = 0x1p24f;

fn run(task: Task, group: i32, lane: i32) {
  if agree(i32(real_equals(load_state(FINISHED, 0), 1)), lane) != 0 { return; }
  let item = group * LANES + lane;
  if PHASE == DEFLATE { deflate(task.k - 1, item / task.team_size, lane, task.team_size); }
  if PHASE == PIVOT { pivot(task.k, lane); }
  if PHASE == OVERLAP { overlap(task.k, item / task.team_size, lane, task.team_size); }
  if PHASE == SUBTRACT && item < task.a.rows { subtract(task.k, item); }
  if PHASE == NORMALIZE { normalize_column(task.k, lane); }
}

// Removes direction k, if k ≥ 0, from column j, and notes the square of what is left.
fn deflate(k: i32, j: i32, lane: i32, size: i32) {
  let member = lane % size;
  let rows = select(0, current.a.rows, j < current.a.cols);
  var coefficient = Scalar();
  for (var i = member; i < select(0, rows, k >= 0); i += size) {
    coefficient = mul_add(conj(load_q(i, k)), load_a(i, j), coefficient);
  }
  coefficient = team_sum(coefficient, lane, size);
  var squares = 0.0;
  for (var i = member; i < rows; i += size) {
    var entry = load_a(i, j);
    if k >= 0 {
      entry = mul_add(load_q(i, k), neg(coefficient), entry);
      store_a(i, j, entry);
    }
    squares += rough_square(shift(entry, NORM_SCALE));
  }
  squares = team_search(candidate(squares, 0), lane, size).total;
  if member == 0 && rows > 0 {
    if k >= 0 { store_r(k, j, coefficient); }
    store_state(SQUARES + j, 0, to_real(squares));
  }
}

// Ends the task, or copies the largest column to column k of q.
fn pivot(k: i32, lane: i32) {
  var search = candidate(0, 0);
  for (var j = lane; j < current.a.cols; j += LANES) {
    search = merge(search, candidate(to_f32(load_state(SQUARES + j, 0)), j));
  }
  search = team_search(search, lane, LANES);
  var bound = max(to_f32(current.tolerance) * NORM_SCALE, to_f32(current.relative) * sqrt(search.total));
  if k > 0 { bound = to_f32(load_state(BOUND, 0)); }
  if k == 0 && lane == 0 { store_state(BOUND, 0, to_real(bound)); }
  if k == current.q.cols || sqrt(search.total) <= bound {
    finish(k, lane);
    return;
  }
  let scale = unit_scale(sqrt(search.largest) / NORM_SCALE);
  for (var i = lane; i < current.a.rows; i += LANES) {
    store_q(i, k, shift(load_a(i, search.index), scale));
  }
}

// Row k of r is still free, and holds the overlaps with the earlier directions meanwhile.
fn overlap(k: i32, earlier: i32, lane: i32, size: i32) {
  var sum = Scalar();
  for (var i = lane % size; i < select(0, current.a.rows, earlier < k); i += size) {
    sum = mul_add(conj(load_q(i, earlier)), load_q(i, k), sum);
  }
  sum = team_sum(sum, lane, size);
  if lane % size == 0 && earlier < k { store_r(k, earlier, neg(sum)); }
}

fn subtract(k: i32, i: i32) {
  var entry = load_q(i, k);
  for (var j = 0; j < k; j++) {
    entry = mul_add(load_q(i, j), load_r(k, j), entry);
  }
  store_q(i, k, entry);
}

// Ends the task if the column was only rounding error along the earlier directions.
fn normalize_column(k: i32, lane: i32) {
  var squares = Real();
  for (var i = lane; i < current.a.rows; i += LANES) {
    squares = add_square(load_q(i, k), squares);
  }
  squares = real_part(team_sum(to_scalar(squares), lane, LANES));
  if to_f32(squares) < 2e-4 {
    finish(k, lane);
    return;
  }
  let inverse_norm = real_div(to_real(1), real_sqrt(squares));
  for (var i = lane; i < current.a.rows; i += LANES) {
    store_q(i, k, times_real(load_q(i, k), inverse_norm));
  }
}

fn finish(rank: i32, lane: i32) {
  if lane == 0 {
    store_rank(0, 0, to_real(f32(rank)));
    store_state(FINISHED, 0, to_real(1));
  }
}
