// The product without a barrier. An item is a tile of TILE_ROWS × TILE_COLS sums, which its lane keeps in registers.

fn run(task: Task, tile: i32) {
  let rows = task.c.rows;
  let cols = task.c.cols;
  // A tile's rows lie `spacing` apart, so that neighbouring lanes touch neighbouring entries.
  let spacing = ceil_div(rows, TILE_ROWS);
  let row = tile % spacing;
  let col = tile / spacing * TILE_COLS;

  var sums: array<array<Real, TILE_ROWS>, TILE_COLS>;
  for (var k = 0; k < task.a.cols; k++) {
    // A tile that overhangs repeats the last row or column, so that this loop has no branch.
    var left: array<Real, TILE_ROWS>;
    for (var i = 0; i < TILE_ROWS; i++) { // unrolled
      left[i] = load_a(min(row + i * spacing, rows - 1), k);
    }
    for (var j = 0; j < TILE_COLS; j++) { // unrolled
      let right = load_b(k, min(col + j, cols - 1));
      for (var i = 0; i < TILE_ROWS; i++) { // unrolled
        sums[j][i] = real_mul_add(left[i], right, sums[j][i]);
      }
    }
  }

  // Columns move up to the front in turn: an index that varies would force the sums out of their registers.
  for (var at = col; at < min(col + TILE_COLS, cols); at++) {
    for (var i = 0; i < TILE_ROWS; i++) { // unrolled
      if row + i * spacing < rows { update(row + i * spacing, at, sums[0][i]); }
    }
    for (var j = 1; j < TILE_COLS; j++) { // unrolled
      sums[j - 1] = sums[j];
    }
  }
}
