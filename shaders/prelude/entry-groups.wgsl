// The entry point of a kernel whose tasks take whole workgroups: run(task, group, lane), with `group` counted within
// the task.

@compute @workgroup_size(LANES)
fn main(
  @builtin(workgroup_id) id: vec3u,
  @builtin(num_workgroups) grid: vec3u,
  @builtin(local_invocation_index) lane: u32,
) {
  let group = batch.first_group + i32(id.x + id.y * grid.x);
  if group >= batch.end_group { return; }
  let task = start_task(group);
  run(task, group - task.first_unit, i32(lane));
}
