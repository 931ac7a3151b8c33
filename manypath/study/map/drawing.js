// Draws the network, and over it a scene: { marks, ends, involved, load, lane }.
// A mark is { arcs, branches, colour, faint, arrows }: one path, or a set of next hops.

const FEW = 40; // routers in view, among which every link's cost has room
const LARGE = routers.length > 60;
const WEIGHTED = data.arcs.some(([, , costs]) => costs.some((cost) => cost !== 1));
const colourOf = (number) => `var(--c${number % 8})`;
const middle = (a, b, share = 0.5) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
const linkOf = ([a, b]) => (a < b ? `${a} ${b}` : `${b} ${a}`);
const links = data.arcs.filter(([tail, head]) => tail < head);
const byDegree = [...routers.keys()].sort((a, b) => linkCosts[b].size - linkCosts[a].size);
const symbols = routers.map((_, number) => shape("rect", { "data-router": number }));
byId("routers").append(...symbols);

function usualRadius(camera) {
  const room = camera.scale / Math.sqrt(routers.length); // about the pixels between routers
  return Math.min(Math.max(room / 13, 3.5), 9);
}

function draw(camera, scene) {
  const [points, radius] = [camera.points(), usualRadius(camera)];
  byId("map").classList.toggle("loaded", Boolean(scene.load));
  byId("map").classList.toggle("large", LARGE);
  byId("map").classList.toggle("chosen", scene.marks.length > 0);
  byId("links").setAttribute("d", links.map(([a, b]) => `M${points[a]}L${points[b]}`).join(""));
  drawLoads(scene, points, radius);
  drawMarks(scene.marks, points, radius);
  const radii = routers.map((_, number) => drawRouter(number, points[number], radius, scene));
  drawText(new Lettering(camera.size), scene, points, radii, radius);
}

function standing(router, { ends, involved }) {
  if (ends.includes(router)) return "end";
  return involved.size && !involved.has(router) ? "aside" : "";
}

// Upgraded routers are filled squares, and legacy ones hollow circles.
function drawRouter(number, [x, y], usual, scene) {
  const [upgraded, role] = [routers[number].upgraded, standing(number, scene)];
  const radius = role === "end" ? Math.max(usual + 2, 8) : usual * (role && LARGE ? 0.7 : 1);
  const attributes = {
    x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius,
    rx: upgraded ? radius / 3 : radius, class: `${upgraded ? "upgraded" : "legacy"} ${role}`,
  };
  for (const [key, value] of Object.entries(attributes)) symbols[number].setAttribute(key, value);
  return radius;
}

// Marks that share a link run side by side on it.
function drawMarks(marks, points, radius) {
  const users = new Map();
  for (const mark of marks) {
    for (const link of [...mark.arcs, ...mark.branches].map(linkOf)) {
      users.set(link, [...(users.get(link) ?? []), mark]);
    }
  }
  const groups = marks.map((mark) => {
    const width = mark.arrows ? Math.min(radius / 3.5, 2.2) : 3;
    const lane = (arc) => {
      const sharing = users.get(linkOf(arc));
      const offset = (sharing.indexOf(mark) - (sharing.length - 1) / 2) * Math.min(4, 24 / sharing.length);
      return shifted(points[arc[0]], points[arc[1]], arc[0] < arc[1] ? offset : -offset);
    };
    const lines = (arcs) => arcs.map(lane).map(([a, b]) => `M${a}L${b}`).join("");
    const group = shape("g", { "stroke-width": width, class: mark.faint ? "faint" : "" });
    group.style.setProperty("--colour", mark.colour);
    group.append(shape("path", { d: lines(mark.arcs) }));
    group.append(shape("path", { d: lines(mark.branches), class: "branch" }));
    if (mark.arrows) {
      const heads = mark.arcs.map((arc) => arrow(...lane(arc), 3 + 3.5 * width));
      group.append(shape("path", { d: heads.join(""), class: "arrows" }));
    }
    return group;
  });
  byId("marks").replaceChildren(...groups);
}

function shifted(a, b, offset) {
  const share = offset / (distance(a, b) || 1);
  return [a, b].map(([x, y]) => [x + (a[1] - b[1]) * share, y + (b[0] - a[0]) * share]);
}

// Near the tail, as a busy router has too many arcs coming in.
function arrow(a, b, size) {
  const length = distance(a, b) || 1;
  const base = Math.min(length * 0.3, 4 * size);
  const [foot, tip] = [middle(a, b, base / length), middle(a, b, (base + size) / length)];
  return `M${tip}L${shifted(foot, tip, size / 2.2)[0]}L${shifted(foot, tip, -size / 2.2)[0]}Z`;
}

// What matters most is written first: the ends, the routers on the way, costs, then the rest.
// Loads take the place of costs, and the worst of them come before any name.
function drawText(lettering, scene, points, radii, radius) {
  const inView = ([x, y]) => x > 0 && y > 0 && x < lettering.width && y < lettering.height;
  const notable = notableLanes(scene);
  const busy = notable.flatMap((lane) => [lanes[lane].tail, lanes[lane].head]);
  const shown = [...new Set([...busy, ...byDegree])].filter((router) => inView(points[router]));
  const ranked = (role) => shown.filter((router) => standing(router, scene) === role);
  const name = (router) => {
    const role = standing(router, scene);
    const direction = awayFromLinks(router, points);
    const text = lettering.beside(nameOf(router), points[router], radii[router], direction, role === "end");
    text?.setAttribute("class", role);
    return text;
  };
  const reserve = (router) => lettering.reserve(points[router], radii[router]);
  const marked = scene.marks.filter((mark) => !mark.faint).flatMap((mark) => mark.arcs);
  const arcs = [...(shown.length > FEW ? [] : links), ...(marked.length > 2 * FEW ? [] : marked)];
  const distinct = [...new Map(arcs.map((arc) => [linkOf(arc), arc])).values()];
  for (const [a, b] of distinct) lettering.shun(points[a], points[b]);
  const chosen = [...ranked("end"), ...ranked("")];
  const first = chosen.length > (scene.load ? FEW : 2 * FEW) ? landmarks(chosen, points) : chosen;
  first.forEach(reserve);
  const figures = (some, beside) => loadFigures(lettering, scene.load, some, points, radius, beside);
  const crowded = Boolean(scene.load) && shown.length > FEW;
  const urgent = notable.filter((lane) => crowded || scene.load.level(lane) === LEVELS.length);
  const plates = figures(urgent, true);
  if (crowded) reserveBusyLanes(lettering, scene.load, points, radius);
  const names = first.map(name);
  if (scene.load && !crowded) {
    const worth = (lane) => !urgent.includes(lane) && (shown.length <= FEW / 2 || scene.load.level(lane) > 0);
    plates.push(...figures(scene.load.busiest.filter(worth), !LARGE && lettering.width > 600));
  }
  const costs = distinct
    .filter(([a, b]) => WEIGHTED && !scene.load && distance(points[a], points[b]) > 60)
    .map(([a, b]) => lettering.centred(costText(a, b), middle(points[a], points[b])));
  const others = crowded || shown.length > 3 * FEW ? [] : shown.filter((router) => !first.includes(router));
  others.forEach(reserve);
  names.push(...others.map(name));
  byId("names").replaceChildren(...names.filter(Boolean));
  byId("figures").replaceChildren(...plates.filter(Boolean));
  byId("costs").replaceChildren(...costs.filter(Boolean));
}

// In a crowd no name would find room. So a few routers, far apart, get names that may cover others.
function landmarks(ranked, points) {
  const kept = [];
  const near = ([x, y], [otherX, otherY]) => Math.abs(x - otherX) < 120 && Math.abs(y - otherY) < 55;
  for (const router of ranked) {
    if (!kept.some((other) => near(points[router], points[other]))) kept.push(router);
  }
  return kept;
}

function costText(a, b) {
  const [out, back] = [linkCosts[a].get(b).join(", "), linkCosts[b].get(a).join(", ")];
  return out === back ? out : `${out} / ${back}`;
}

// The middle of the widest angle between a router's links.
function awayFromLinks(router, points) {
  const [x, y] = points[router];
  const angles = [...linkCosts[router].keys()]
    .map((neighbor) => Math.atan2(points[neighbor][1] - y, points[neighbor][0] - x))
    .sort((a, b) => a - b);
  const gaps = angles.map((angle, at) => (angles[at + 1] ?? angles[0] + 2 * Math.PI) - angle);
  const widest = gaps.indexOf(Math.max(...gaps));
  const angle = widest < 0 ? 0 : angles[widest] + gaps[widest] / 2;
  return [Math.cos(angle), Math.sin(angle)];
}
