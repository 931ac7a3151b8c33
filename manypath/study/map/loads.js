// The loads that loads.py predicted. A lane is one direction of a link, and `lane ^ 1` the other.

const LOADS = data.loads ?? null;
const lanes = (LOADS?.links ?? []).map(([tail, head, capacity]) => ({ tail, head, capacity }));
const STAGES = LOADS?.matrices[0].after ? ["before", "after"] : ["before"];
const LEVELS = [0.25, 0.5, 0.75, 1]; // the most utilization of each, below the level of overload
const levelOf = (utilization) => LEVELS.filter((most) => utilization > most + 1e-6).length;

// Parallel links get a number each, from 0, and know how many they are.
const bundles = new Map();
for (const lane of lanes) {
  const ends = `${lane.tail} ${lane.head}`;
  if (!bundles.has(ends)) bundles.set(ends, []);
  lane.bundle = bundles.get(ends);
  lane.number = lane.bundle.push(lane) - 1;
}

// By "source target": the paths that get a share, each as { routers, share, offered }.
const splits = new Map();
for (const [route, share, offered] of LOADS?.shares ?? []) {
  const ends = `${route[0]} ${route.at(-1)}`;
  splits.set(ends, [...(splits.get(ends) ?? []), { routers: route, share, offered }]);
}
const labelledShare = (paths) => paths.reduce((sum, path) => sum + path.share * path.offered, 0);

// One matrix, before or after the splits.
class Load {
  constructor(matrix, stage) {
    this.rates = LOADS.matrices[matrix][stage];
    this.utilizations = this.rates.map((rate, lane) => rate / lanes[lane].capacity);
    this.peak = this.utilizations.reduce((a, b) => Math.max(a, b));
    // Balancing leaves many lanes level. Of those, the one that was busiest before comes first.
    const now = (lane) => Math.ceil(this.utilizations[lane] * 1000 - 1e-3);
    const before = (lane) => LOADS.matrices[matrix].before[lane] / lanes[lane].capacity;
    this.busiest = [...lanes.keys()].sort((a, b) => now(b) - now(a) || before(b) - before(a));
    this.overloaded = this.busiest.filter((lane) => this.level(lane) === LEVELS.length);
  }

  level(lane) {
    return levelOf(this.utilizations[lane]);
  }
}

// Rounding must not hide an overload, or a share that is small.
function percent(share) {
  if (share > 1 + 1e-6 && share < 1.005) return ">100%";
  return share > 0 && share < 0.005 ? "<1%" : `${Math.round(share * 100)}%`;
}

function bitRate(rate) {
  const rounded = Number(rate.toPrecision(3));
  const power = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), 4);
  return `${Number((rounded / 1000 ** power).toPrecision(3))} ${["", "k", "M", "G", "T"][power]}bit/s`;
}

function laneName(lane) {
  const { tail, head, bundle, number } = lanes[lane];
  return `${nameOf(tail)} › ${nameOf(head)}${bundle.length > 1 ? ` (link ${number + 1})` : ""}`;
}
