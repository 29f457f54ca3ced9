// STEPS times x ← x·factor + term, in CHAINS independent chains that touch no memory. An item is an entry of `result`.

fn run(task: Task, item: i32) {
  var chains: array<Real, CHAINS>;
  for (var c = 0; c < CHAINS; c++) { // unrolled
    chains[c] = to_real(f32(item + c));
  }
  for (var step = 0; step < STEPS; step += REPEATS) {
    for (var r = 0; r < REPEATS; r++) { // unrolled
      for (var c = 0; c < CHAINS; c++) { // unrolled
        chains[c] = real_mul_add(chains[c], task.factor, task.term);
      }
    }
  }
  var sum = Real();
  for (var c = 0; c < CHAINS; c++) { // unrolled
    sum = real_add(sum, chains[c]);
  }
  store_result(item, 0, sum);
}
