// Copies a tensor with its modes in a new order. A lane takes an entry of `to`. Both blocks may be ranges of the
// columns of a larger matrix, and an entry whose source lies outside `origin` is left for another task.

fn run(task: Task, group: i32, lane: i32) {
  let entry = group * LANES + lane;
  let j = entry / task.to.rows;
  if j >= task.to.cols { return; }
  var rest = entry + task.first_to;
  var index = rest % task.size0 * task.stride0 - task.first_origin;
  rest /= task.size0;
  index += rest % task.size1 * task.stride1;
  rest /= task.size1;
  index += rest % task.size2 * task.stride2 + rest / task.size2 * task.stride3;
  if index < 0 || index >= task.origin.rows * task.origin.cols { return; }
  store_to(entry - j * task.to.rows, j, load_origin(index % task.origin.rows, index / task.origin.rows));
}
