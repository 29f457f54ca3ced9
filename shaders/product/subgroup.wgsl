// The product through subgroups. All lanes of a workgroup have the same TILE_COLS columns of c, and TILE_ROWS rows
// each. A lane loads one row of b for its whole subgroup, and hands it round by shuffles. There is no barrier.

fn run(task: Task, group: i32, lane: i32) {
  let rows = task.c.rows;
  let cols = task.c.cols;
  let inner = task.a.cols;
  let strips_down = ceil_div(rows, LANES * TILE_ROWS);
  let row = group % strips_down * LANES * TILE_ROWS + lane;
  let col = group / strips_down * TILE_COLS;
  // Counted, since a subgroup may be wider than the workgroup.
  let width = subgroupAdd(1);
  let seat = subgroupExclusiveAdd(1);

  var sums: array<array<Real, TILE_ROWS>, TILE_COLS>;
  for (var start = 0; start < inner; start += width) {
    var held: array<Real, TILE_COLS>;
    for (var j = 0; j < TILE_COLS; j++) { // unrolled
      held[j] = load_b(min(start + seat, inner - 1), min(col + j, cols - 1));
    }
    for (var k = 0; k < min(width, inner - start); k++) {
      var left: array<Real, TILE_ROWS>;
      for (var i = 0; i < TILE_ROWS; i++) { // unrolled
        left[i] = load_a(min(row + i * LANES, rows - 1), start + k);
      }
      for (var j = 0; j < TILE_COLS; j++) { // unrolled
        let right = subgroupShuffle(held[j], k);
        for (var i = 0; i < TILE_ROWS; i++) { // unrolled
          sums[j][i] = real_mul_add(left[i], right, sums[j][i]);
        }
      }
    }
  }

  for (var j = 0; j < TILE_COLS; j++) { // unrolled
    for (var i = 0; i < TILE_ROWS; i++) { // unrolled
      if row + i * LANES < rows && col + j < cols { update(row + i * LANES, col + j, sums[j][i]); }
    }
  }
}
