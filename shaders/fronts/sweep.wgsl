// The phases of a triangular solve with a batch of fronts. A step takes up to TRIANGLE_ORDER pivots from `task.start`
// on. Neighbouring lanes take neighbouring right-hand sides.

const SUBSTITUTE = 0;
const COUPLE = 1;
const EXCHANGE = 2;
// For small fronts: in one lane, all phases but the forward exchange, for which siblings take turns.
const WHOLE = 3;

var<private> front: Front;
var<private> side: i32;

fn run(task: Task, group: i32, lane: i32) {
  let item = group * LANES + lane;
  front = front_at(item / task.share);
  side = item % task.share % task.unknowns.rows;
  let t = item % task.share / task.unknowns.rows;
  let start = task.start;
  let end = min(front.pivots, start + TRIANGLE_ORDER);

  if PHASE == WHOLE {
    let backward = task.backward != 0;
    for (var i = 0; i < select(0, front.border, backward); i++) { exchange(i); }
    for (var i = 0; i < select(0, end, backward); i++) { store_unknown(i, reduced(i, end, front.order)); }
    substitute(0, end);
    for (var i = end; i < select(front.order, 0, backward); i++) { store_unknown(i, reduced(i, 0, end)); }
  } else if PHASE == EXCHANGE {
    if t < front.border { exchange(t); }
  } else if start < end {
    if PHASE == SUBSTITUTE {
      substitute(start, end);
    } else if task.backward != 0 {
      if start + t < end { store_unknown(start + t, reduced(start + t, end, front.order)); }
    } else if end + t < front.order {
      store_unknown(end + t, reduced(end + t, start, end));
    }
  }
}

fn place_of(i: i32) -> i32 { return select(front.border_position - front.pivots, front.position, i < front.pivots) + i; }
fn load_unknown(i: i32) -> Scalar { return load_unknowns(side, place_of(i)); }
fn store_unknown(i: i32, x: Scalar) { store_unknowns(side, place_of(i), x); }

// Entry (i, k) of the triangle that is solved with.
fn triangle(i: i32, k: i32) -> Scalar {
  let transposed = current.upper != current.backward;
  let stored = load_factor(front, select(i, k, transposed), select(k, i, transposed));
  return choose(stored, conj(stored), current.conjugated != 0);
}

// Unknown i, less its couplings to the unknowns from `start` up to `end`.
fn reduced(i: i32, start: i32, end: i32) -> Scalar {
  var sum = load_unknown(i);
  for (var k = start; k < end; k++) { sum = mul_add(neg(triangle(i, k)), load_unknown(k), sum); }
  return sum;
}

fn substitute(start: i32, end: i32) {
  let backward = current.backward != 0;
  let permuted = current.permuted != 0;
  if permuted && start == 0 && !backward { apply_swaps(); }
  for (var step = start; step < end; step++) {
    let i = select(step, start + end - 1 - step, backward);
    let sum = reduced(i, select(start, i + 1, backward), select(i, end, backward));
    if permuted { store_unknown(i, sum); } else { store_unknown(i, mul(sum, reciprocal_or_zero(triangle(i, i)))); }
  }
  if permuted && start == 0 && backward { apply_swaps(); }
}

fn apply_swaps() {
  for (var step = 0; step < front.pivots; step++) {
    let j = select(step, front.pivots - 1 - step, current.backward != 0);
    let other = i32(to_f32(load_pivoting(front.position + j, 0)));
    let displaced = load_unknown(j);
    store_unknown(j, load_unknown(other));
    store_unknown(other, displaced);
  }
}

// Siblings take turns in adding to their parent.
fn exchange(t: i32) {
  let place = index_at(front.links + front.border + t);
  if current.backward != 0 {
    store_unknown(front.pivots + t, load_unknowns(side, place));
  } else if sibling_of(front) == current.start {
    store_unknowns(side, place, add(load_unknowns(side, place), load_unknown(front.pivots + t)));
  }
}
