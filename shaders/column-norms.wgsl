// norms(j) ← ‖a(:, j)‖₂ in one pass. A team takes a column. Squares are scaled by a power of two, which follows the
// largest entry so far.

fn run(task: Task, group: i32, lane: i32) {
  let member = lane % task.team_size;
  let j = (group * LANES + lane) / task.team_size;
  let rows = select(0, task.a.rows, j < task.a.cols);

  var largest = 0.0;
  var squares = Real();
  for (var i = member; i < rows; i += task.team_size) {
    let entry = load_a(i, j);
    let former = largest;
    largest = max(largest, magnitude(entry));
    squares = add_square(shift(entry, unit_scale(largest)), rescaled(squares, former, largest));
  }
  let overall = team_search(Search(largest, 0, 0), lane, task.team_size).largest;
  squares = real_part(team_sum(to_scalar(rescaled(squares, largest, overall)), lane, task.team_size));
  if member == 0 && rows > 0 { store_norms(j, 0, real_shift(real_sqrt(squares), unit_scale(unit_scale(overall)))); }
}

// Squares in the scale of one magnitude, in that of a larger one. What underflows is negligible.
fn rescaled(squares: Real, smaller: f32, larger: f32) -> Real {
  let ratio = opaque(unit_scale(larger) * unit_scale(unit_scale(smaller)));
  return real_shift(squares, opaque(ratio * ratio));
}
