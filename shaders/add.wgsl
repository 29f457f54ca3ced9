// c ← alpha·(the sum of `terms` blocks) + beta·c. The first term is a, and each further one lies `term_spacing`
// columns to the right of the last. No terms stand for a block of ones. An item is up to ENTRIES entries.
//
// A software adapter pays for a load even in a branch that no lane takes, so the batch says whether any of its tasks
// has SEVERAL_TERMS, or READS_TARGET.

fn run(task: Task, item: i32) {
  // Runs of LANES items share a stretch of entries, so that neighbouring lanes touch neighbouring ones.
  let rows = task.c.rows;
  let start = item / LANES * LANES * ENTRIES;
  let length = min(LANES * ENTRIES, rows * task.c.cols - start);
  let stride = ceil_div(length, ENTRIES);
  let across = stride / rows;
  let down = stride - across * rows;
  var j = (start + item % LANES) / rows;
  var i = start + item % LANES - j * rows;

  for (var entry = item % LANES; entry < length; entry += stride) {
    var value = task.alpha;
    if task.terms > 0 {
      var sum = load_a(i, j);
      if SEVERAL_TERMS != 0 {
        for (var term = 1; term < task.terms; term++) {
          sum = real_add(sum, load_a(i, j + term * task.term_spacing));
        }
      }
      // A copy keeps every bit, even of a number that arithmetic would flush.
      value = select(real_mul(task.alpha, sum), sum, real_equals(task.alpha, 1));
    }
    if READS_TARGET != 0 && !real_equals(task.beta, 0) { value = real_mul_add(task.beta, load_c(i, j), value); }
    store_c(i, j, value);

    let wraps = i + down >= rows;
    i += down - select(0, rows, wraps);
    j += across + i32(wraps);
  }
}
