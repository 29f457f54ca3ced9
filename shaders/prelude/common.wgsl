// What every kernel starts from. The host adds the constant LANES, the struct Task, and for each block `a` of a task
// the functions load_a(i, j) and store_a(i, j, value).

// Where a block lies in its page, in units of Real.
struct View {
  origin: i32,
  down: i32,
  across: i32,
  // From the real to the imaginary plane.
  plane: i32,
  rows: i32,
  cols: i32,
}

struct Batch {
  // Always 0, which the compiler cannot know.
  zero: u32,
  task_count: i32,
  // The units of all tasks, workgroups or items, are numbered in one sequence.
  unit_count: i32,
  // This dispatch runs a range of the workgroups.
  first_group: i32,
  end_group: i32,
  tasks: array<Task>,
}

@group(0) @binding(0) var<storage, read> batch: Batch;

// For the load and store functions.
var<private> current: Task;
var<private> hidden_zero: u32;

// The task that has this unit.
fn start_task(unit: i32) -> Task {
  var first = 0;
  for (var count = batch.task_count; count > 1; count -= count >> 1) {
    let middle = first + (count >> 1);
    first = select(first, middle, batch.tasks[middle].first_unit <= unit);
  }
  let task = batch.tasks[first];
  current = task;
  hidden_zero = batch.zero;
  return task;
}

// x, behind a wall that algebraic simplification cannot see through.
fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ hidden_zero); }

// A divisor below this counts as zero: its reciprocal is near overflow, and it may have been flushed anyway.
const TINY = 0x1p-120f;

// The power of two that brings a magnitude into [1, 2), or as near as a normal f32 can.
fn unit_scale(magnitude: f32) -> f32 {
  let exponent = clamp(bitcast<u32>(magnitude) >> 23, 1u, 253u);
  return bitcast<f32>((254 - exponent) << 23);
}

// √(x² + y²), without overflow or underflow.
fn real_hypot(x: Real, y: Real) -> Real {
  let scale = unit_scale(max(abs(to_f32(x)), abs(to_f32(y))));
  let u = real_shift(x, scale);
  let v = real_shift(y, scale);
  return real_shift(real_sqrt(real_mul_add(u, u, real_mul(v, v))), unit_scale(scale));
}

fn ceil_div(a: i32, b: i32) -> i32 { return (a + b - 1) / b; }

// Makes all writes of the workgroup so far, to blocks and to workgroup memory, visible to all of its lanes.
fn synchronize() {
  storageBarrier();
  workgroupBarrier();
}
