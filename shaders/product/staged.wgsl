// The product through workgroup memory. SIDE × SIDE lanes, each with a tile of TILE × TILE sums, take a square of c.
// They load SIDE steps of the inner index together, and so each entry of a and b once.

const SPAN = SIDE * TILE;

// A padded line keeps lanes that write down a column out of each other's banks.
var<workgroup> lefts: array<array<Real, SPAN + 1>, SIDE>;
var<workgroup> rights: array<array<Real, SPAN + 1>, SIDE>;

fn run(task: Task, group: i32, lane: i32) {
  let rows = task.c.rows;
  let cols = task.c.cols;
  let inner = task.a.cols;
  let squares_down = ceil_div(rows, SPAN);
  let row = group % squares_down * SPAN;
  let col = group / squares_down * SPAN;
  let own = vec2i(lane % SIDE, lane / SIDE);
  // (row or column, step): neighbouring lanes load along whichever index is contiguous.
  let from_a = select(own.yx, own, task.a.down == 1);
  let from_b = select(own.yx, own, task.b.across == 1);

  var sums: array<array<Real, TILE>, TILE>;
  for (var start = 0; start < inner; start += SIDE) {
    for (var t = 0; t < TILE; t++) { // unrolled
      let i = from_a.x + t * SIDE;
      let j = from_b.x + t * SIDE;
      lefts[from_a.y][i] = load_a(min(row + i, rows - 1), min(start + from_a.y, inner - 1));
      rights[from_b.y][j] = load_b(min(start + from_b.y, inner - 1), min(col + j, cols - 1));
    }
    workgroupBarrier();
    for (var k = 0; k < min(SIDE, inner - start); k++) {
      var left: array<Real, TILE>;
      for (var i = 0; i < TILE; i++) { // unrolled
        left[i] = lefts[k][own.x + i * SIDE];
      }
      for (var j = 0; j < TILE; j++) { // unrolled
        let right = rights[k][own.y + j * SIDE];
        for (var i = 0; i < TILE; i++) { // unrolled
          sums[j][i] = real_mul_add(left[i], right, sums[j][i]);
        }
      }
    }
    workgroupBarrier();
  }

  for (var j = 0; j < TILE; j++) { // unrolled
    for (var i = 0; i < TILE; i++) { // unrolled
      let at = vec2i(row + i * SIDE, col + j * SIDE) + own;
      if at.x < rows && at.y < cols { update(at.x, at.y, sums[j][i]); }
    }
  }
}
