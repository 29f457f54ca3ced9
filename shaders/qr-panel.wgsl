// Householder QR of a panel, a = (I − V·T·Vᴴ)·[R; 0] (Schreiber and Van Loan, 1989).
//
// One workgroup takes a panel, and a team of lanes SHARED columns. Step j multiplies every column by xᴴ, where
// x = a(j:, j). That one reduction gives the norm of x, the update of the columns to its right, and from those to
// its left the column Vᴴv that extends T.

// H = I − tau·vvᴴ with v = (x − beta·e₁)·inverse_head takes x to beta·e₁.
struct Reflector {
  beta: Scalar,
  tau: Real,
  inverse_head: Scalar,
}

// beta opposes x₀, so that x₀ − beta does not cancel. x is zero or has a norm near 1.
fn reflector(head: Scalar, tail_squares: Real) -> Reflector {
  let norm = real_sqrt(add_square(head, tail_squares));
  if to_f32(norm) == 0 { return Reflector(Scalar(), to_real(2), Scalar()); }
  let size = modulus(head);
  var phase = to_scalar(to_real(1));
  if to_f32(size) > 0x1p-60f { phase = times_real(head, real_div(to_real(1), size)); }
  let sum = real_add(size, norm);
  return Reflector(times_real(phase, -norm), real_div(sum, norm), times_real(conj(phase), real_div(to_real(1), sum)));
}

var<workgroup> partial_products: array<array<Scalar, LANES>, SHARED>;
var<workgroup> shared_reflector: Reflector;
// vᴴ·a(:, c) for each column c.
var<workgroup> projections: array<Scalar, PANEL_WIDTH>;

fn run(task: Task, group: i32, lane: i32) {
  let rows = task.a.rows;
  let cols = task.a.cols;
  let size = task.team_size;
  let first = lane / size * SHARED;
  // Lane c finishes the sum for column c.
  let c = lane;
  let leads = c < cols;

  for (var j = 0; j < cols; j++) {
    // x is scaled by a power of two, so that its squares neither overflow nor underflow.
    var largest = 0.0;
    for (var i = j + lane; i < rows; i += LANES) {
      largest = max(largest, magnitude(load_a(i, j)));
    }
    largest = team_search(Search(largest, 0, 0), lane, LANES).largest;
    let scale = select(0, unit_scale(largest), largest > TINY);

    // x(1:)ᴴ·a(j + 1:, c)
    var products: array<Scalar, SHARED>;
    // On SwiftShader an array that is declared in a loop keeps what the last pass left in it.
    for (var s = 0; s < SHARED; s++) { // unrolled
      products[s] = Scalar();
    }
    for (var i = j + 1 + lane % size; i < select(0, rows, first < cols); i += size) {
      let x = conj(shift(load_a(i, j), scale));
      for (var s = 0; s < SHARED; s++) { // unrolled
        let entry = shift(load_a(i, min(first + s, cols - 1)), select(1, scale, first + s == j));
        products[s] = mul_add(x, entry, products[s]);
      }
    }
    for (var s = 0; s < SHARED; s++) { // unrolled
      partial_products[s][lane] = products[s];
    }
    workgroupBarrier();
    var product = Scalar();
    for (var member = 0; member < select(0, size, leads); member++) {
      product = add(product, partial_products[c % SHARED][c / SHARED * size + member]);
    }
    if leads && c == j { shared_reflector = reflector(shift(load_a(j, j), scale), real_part(product)); }
    synchronize();

    let h = shared_reflector;
    if leads {
      let top = load_a(j, c);
      let projection = mul_add(conj(h.inverse_head), product, top);
      projections[c] = projection;
      // Row j is finished: it moves to R, and leaves V's one and zeros behind.
      if c >= j {
        let reflected = add(top, times_real(projection, -h.tau));
        store_r(j, c, choose(reflected, shift(h.beta, unit_scale(scale)), c == j));
        store_a(j, c, to_scalar(to_real(f32(c == j))));
      }
    }
    for (var i = j + 1 + lane; i < rows; i += LANES) {
      store_a(i, j, mul(shift(load_a(i, j), scale), h.inverse_head));
    }
    synchronize();

    // a ← a − tau·v·(vᴴa). All lanes share the rows here, or the teams of finished columns would stand idle.
    for (var right = j + 1; right < cols; right += SHARED) {
      var weights: array<Scalar, SHARED>;
      for (var s = 0; s < SHARED; s++) { // unrolled
        weights[s] = times_real(projections[min(right + s, cols - 1)], -h.tau);
      }
      for (var i = j + 1 + lane; i < rows; i += LANES) {
        let v = load_a(i, j);
        for (var s = 0; s < SHARED; s++) { // unrolled
          if right + s < cols { store_a(i, right + s, mul_add(v, weights[s], load_a(i, right + s))); }
        }
      }
    }

    // T(:j, j) = −tau·T(:j, :j)·V(:, :j)ᴴv and T(j, j) = tau
    if lane <= j {
      var sum = Scalar();
      for (var k = lane; k < j; k++) {
        sum = mul_add(load_t(lane, k), conj(projections[k]), sum);
      }
      store_t(lane, j, choose(times_real(sum, -h.tau), to_scalar(h.tau), lane == j));
    }
    synchronize();
  }
}
