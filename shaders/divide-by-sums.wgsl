// x(i, j) ← x(i, j)/(rowTerms(i) + colTerms(j) + offset), where colTerms repeats. A lane takes an entry.

fn run(task: Task, group: i32, lane: i32) {
  let entry = group * LANES + lane;
  let j = entry / task.x.rows;
  let i = entry - j * task.x.rows;
  if j >= task.x.cols { return; }
  let term = load_colTerms((task.first_col + j) % task.colTerms.rows, 0);
  let sum = add(load_rowTerms(i, 0), add(term, to_scalar(task.offset)));
  var quotient = Scalar();
  if magnitude(sum) >= TINY { quotient = mul(load_x(i, j), reciprocal(sum)); }
  store_x(i, j, quotient);
}
