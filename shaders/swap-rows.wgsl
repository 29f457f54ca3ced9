// For j = 0, 1, …: swaps rows offset + j and pivots(j) of a. An item is a column.

fn run(task: Task, col: i32) {
  for (var j = 0; j < task.pivots.rows; j++) {
    let row = task.offset + j;
    let other = i32(to_f32(load_pivots(j, 0)));
    if other != row {
      let displaced = load_a(row, col);
      store_a(row, col, load_a(other, col));
      store_a(other, col, displaced);
    }
  }
}
