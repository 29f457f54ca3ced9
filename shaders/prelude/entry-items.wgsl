// The entry point of a kernel without barriers: run(task, item), with `item` counted within the task. Each lane finds
// its own task, so small tasks share a workgroup and leave no lane idle.

@compute @workgroup_size(LANES)
fn main(
  @builtin(workgroup_id) id: vec3u,
  @builtin(num_workgroups) grid: vec3u,
  @builtin(local_invocation_index) lane: u32,
) {
  let group = batch.first_group + i32(id.x + id.y * grid.x);
  let item = group * LANES + i32(lane);
  if group >= batch.end_group || item >= batch.unit_count { return; }
  let task = start_task(item);
  run(task, item - task.first_unit);
}
