// The variants of c ← alpha·a·b + beta·c end in this. Each adds an entry's terms in the order of the inner index, so
// that all give the same bits.

fn update(i: i32, j: i32, sum: Real) {
  var value = real_mul(current.alpha, sum);
  if !real_equals(current.beta, 0) { value = real_mul_add(current.beta, load_c(i, j), value); }
  store_c(i, j, value);
}
