// b ← t⁻¹b by substitution. An item is SIDES columns of b, and takes ROWS unknowns of each at a time: the sums of
// that tile share each entry of t and each earlier unknown that they load.

fn run(task: Task, item: i32) {
  let order = task.t.rows;
  let col = item * SIDES;
  let last_col = task.b.cols - 1;
  for (var start = 0; start < order; start += ROWS) {
    var sums: array<array<Scalar, SIDES>, ROWS>;
    for (var i = 0; i < ROWS; i++) { // unrolled
      for (var s = 0; s < SIDES; s++) { // unrolled
        sums[i][s] = load_b(place(start + i), min(col + s, last_col));
      }
    }
    for (var k = 0; k < start; k++) {
      var known: array<Scalar, SIDES>;
      for (var s = 0; s < SIDES; s++) { // unrolled
        known[s] = load_b(place(k), min(col + s, last_col));
      }
      for (var i = 0; i < ROWS; i++) { // unrolled
        let factor = neg(triangle(start + i, k));
        for (var s = 0; s < SIDES; s++) { // unrolled
          sums[i][s] = mul_add(factor, known[s], sums[i][s]);
        }
      }
    }

    // The rows move up to the front in turn: an index that varies would force the sums out of their registers.
    for (var k = start; k < min(start + ROWS, order); k++) {
      let diagonal = choose(triangle(k, k), to_scalar(to_real(1)), task.unit_diagonal != 0);
      var inverse = Scalar();
      if magnitude(diagonal) > TINY { inverse = reciprocal(diagonal); }
      var found: array<Scalar, SIDES>;
      for (var s = 0; s < SIDES; s++) { // unrolled
        found[s] = mul(sums[0][s], inverse);
        if col + s <= last_col { store_b(place(k), col + s, found[s]); }
      }
      for (var i = 1; i < ROWS; i++) { // unrolled
        let factor = neg(triangle(k + i, k));
        for (var s = 0; s < SIDES; s++) { // unrolled
          sums[i - 1][s] = mul_add(factor, found[s], sums[i][s]);
        }
      }
    }
  }
}

// Read from its last entry backwards, an upper triangle is a lower one. A tile that overhangs repeats the last row.
fn place(step: i32) -> i32 {
  let last = current.t.rows - 1;
  return select(last - min(step, last), min(step, last), current.lower != 0);
}

fn triangle(i: i32, k: i32) -> Scalar {
  let stored = load_t(place(i), place(k));
  return choose(stored, conj(stored), current.conjugated != 0);
}
