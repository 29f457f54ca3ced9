// Gram–Schmidt with column pivoting and reorthogonalization, a = q·r + E, until ‖E‖_F is small enough.
//
// One workgroup takes a matrix, and a team of lanes SHARED columns, which share each entry of q that it loads.
// A dispatch makes at most `steps` steps, and leaves in
// `state` what the next one needs to go on. The norms are recomputed at each step, as downdating them cancels.

// The rows of `state`, which starts as zeros.
const FINISHED = 0;
const NEXT_STEP = 1;
const BOUND = 2;

// Norms only choose pivots and the rank, so f32 will do. Scaled by this, squares from 2²⁰ down to the rounding
// errors of 2⁻²⁰ stay in range.
const NORM_SCALE = 0x1p24f;

var<workgroup> overlaps: array<Scalar, LANES>;

fn run(task: Task, group: i32, lane: i32) {
  let first = agree(select(i32(to_f32(load_state(NEXT_STEP, 0))), -1, real_equals(load_state(FINISHED, 0), 1)), lane);
  if first < 0 { return; }
  var bound = to_f32(load_state(BOUND, 0));

  for (var rank = first; rank < first + task.steps; rank++) {
    let residual = deflate(task, rank - 1, lane);
    if rank == 0 {
      bound = max(to_f32(task.tolerance) * NORM_SCALE, to_f32(task.relative) * sqrt(residual.total));
    }
    var finished = rank == task.q.cols || agree(i32(sqrt(residual.total) <= bound), lane) != 0;
    if !finished { finished = !extend_basis(task, rank, residual, lane); }
    if finished {
      if lane == 0 {
        store_rank(0, 0, to_real(f32(rank)));
        store_state(FINISHED, 0, to_real(1));
      }
      return;
    }
  }
  if lane == 0 {
    store_state(NEXT_STEP, 0, to_real(f32(first + task.steps)));
    store_state(BOUND, 0, to_real(bound));
  }
}

// Removes direction k from every column, if k ≥ 0, and finds the column with the largest square of what is left.
fn deflate(task: Task, k: i32, lane: i32) -> Search {
  let size = task.team_size;
  let member = lane % size;
  var search = candidate(0, 0);
  let last = task.a.cols - 1;
  for (var start = 0; start <= last; start += LANES / size * SHARED) {
    let j = start + lane / size * SHARED;
    let rows = select(0, task.a.rows, j <= last);
    var coefficients: array<Scalar, SHARED>;
    var squares: array<f32, SHARED>;
    // On SwiftShader an array that is declared in a loop keeps what the last pass left in it.
    for (var s = 0; s < SHARED; s++) { // unrolled
      coefficients[s] = Scalar();
      squares[s] = 0;
    }
    for (var i = member; i < select(0, rows, k >= 0); i += size) {
      let direction = conj(load_q(i, k));
      for (var s = 0; s < SHARED; s++) { // unrolled
        coefficients[s] = mul_add(direction, load_a(i, min(j + s, last)), coefficients[s]);
      }
    }
    // The columns move up to the front in turn: written out, the reductions would double the time to compile.
    for (var turn = 0; turn < SHARED; turn++) {
      let coefficient = team_sum(coefficients[0], lane, size);
      if member == 0 && j + turn <= last && k >= 0 { store_r(k, j + turn, coefficient); }
      for (var s = 1; s < SHARED; s++) { // unrolled
        coefficients[s - 1] = coefficients[s];
      }
      coefficients[SHARED - 1] = coefficient;
    }

    for (var i = member; i < rows; i += size) {
      var direction = Scalar();
      if k >= 0 { direction = neg(load_q(i, k)); }
      for (var s = 0; s < SHARED; s++) { // unrolled
        if j + s <= last {
          let entry = mul_add(direction, coefficients[s], load_a(i, j + s));
          store_a(i, j + s, entry);
          squares[s] += rough_square(shift(entry, NORM_SCALE));
        }
      }
    }
    for (var turn = 0; turn < SHARED; turn++) {
      let total = team_search(candidate(squares[0], 0), lane, size).total;
      if member == 0 { search = merge(search, candidate(total, j + turn)); }
      for (var s = 1; s < SHARED; s++) { // unrolled
        squares[s - 1] = squares[s];
      }
    }
  }
  synchronize();
  return team_search(search, lane, LANES);
}

// Makes column k of q from the pivot column. False if that was only rounding error along the earlier directions.
fn extend_basis(task: Task, k: i32, pivot: Search, lane: i32) -> bool {
  let rows = task.a.rows;
  let size = task.team_size;
  let scale = unit_scale(sqrt(pivot.largest) / NORM_SCALE);
  for (var i = lane; i < rows; i += LANES) {
    store_q(i, k, shift(load_a(i, pivot.index), scale));
  }
  synchronize();

  for (var start = 0; start < k; start += LANES / size) {
    let earlier = start + lane / size;
    var overlap = Scalar();
    for (var i = lane % size; i < select(0, rows, earlier < k); i += size) {
      overlap = mul_add(conj(load_q(i, earlier)), load_q(i, k), overlap);
    }
    overlap = team_sum(overlap, lane, size);
    if lane % size == 0 { overlaps[lane / size] = neg(overlap); }
    synchronize();
    for (var i = lane; i < rows; i += LANES) {
      var entry = load_q(i, k);
      for (var j = start; j < min(start + LANES / size, k); j++) {
        entry = mul_add(load_q(i, j), overlaps[j - start], entry);
      }
      store_q(i, k, entry);
    }
    synchronize();
  }

  var squares = Real();
  for (var i = lane; i < rows; i += LANES) {
    squares = add_square(load_q(i, k), squares);
  }
  squares = real_part(team_sum(to_scalar(squares), lane, LANES));
  if agree(i32(to_f32(squares) < 2e-4), lane) != 0 { return false; }
  let inverse_norm = real_div(to_real(1), real_sqrt(squares));
  for (var i = lane; i < rows; i += LANES) {
    store_q(i, k, times_real(load_q(i, k), inverse_norm));
  }
  synchronize();
  return true;
}
