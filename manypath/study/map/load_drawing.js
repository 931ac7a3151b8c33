// Draws loads as a weather map does: each direction is an arrow from its router to the link's middle.

const WIDTHS = [0.3, 0.55, 0.8, 1, 1.35]; // by level, so that colour is not the only sign
const NAMED = 8; // of the busiest lanes, which get names and figures even in a crowd

const laneWidth = (radius) => Math.min(Math.max(radius * 0.95, 4), 8);

function laneEnds(lane, points, radius) {
  const { tail, head, bundle, number } = lanes[lane];
  const offset = (number - (bundle.length - 1) / 2) * Math.min(2.4 * laneWidth(radius), 60 / bundle.length);
  const [start, end] = shifted(points[tail], points[head], tail < head ? offset : -offset);
  return [start, middle(start, end)];
}

function laneOutline([start, tip], width) {
  const length = distance(start, tip) || 1;
  const neck = middle(start, tip, Math.max(1 - (1.3 * width + 3) / length, 0.4));
  const side = (sign) => [
    shifted(start, tip, (sign * width) / 2)[0],
    shifted(neck, tip, (sign * width) / 2)[0],
    shifted(neck, tip, sign * width)[0],
  ];
  return `M${[...side(1), tip, ...side(-1).reverse()].join("L")}Z`;
}

// The busier levels lie on top, and the link in focus above all.
function drawLoads({ load, lane: focused }, points, radius) {
  const outline = (lane) =>
    laneOutline(laneEnds(lane, points, radius), laneWidth(radius) * WIDTHS[load.level(lane)]);
  const path = (some, className) => shape("path", { d: some.map(outline).join(""), class: className });
  const shapes = !load ? [] : [...WIDTHS.keys()].flatMap((level) => {
    const some = load.busiest.filter((lane) => load.level(lane) === level);
    return [...(level === LEVELS.length ? [path(some, "glow")] : []), path(some, `level-${level}`)];
  });
  if (load && focused !== null) {
    shapes.push(...[focused ^ 1, focused].map((lane) => path([lane], `level-${load.level(lane)} focused`)));
  }
  byId("loads").replaceChildren(...shapes);
}

// The lanes that matter most: that in focus, and the busiest.
function notableLanes({ load, lane }) {
  return load ? [...new Set([...(lane === null ? [] : [lane, lane ^ 1]), ...load.busiest.slice(0, NAMED)])] : [];
}

// A plate would hide a short arrow. It may go `beside` one instead, where it is less clearly its own.
function loadFigures(lettering, load, some, points, radius, beside) {
  return some.map((lane) => {
    const [start, tip] = laneEnds(lane, points, radius);
    const length = distance(start, tip) || 1;
    const across = 16 + (8 * Math.abs(tip[1] - start[1])) / length;
    const spots = [
      ...(length > 48 ? [middle(start, tip, 0.48)] : []),
      ...(beside ? [across, -across].map((offset) => middle(...shifted(start, tip, offset), 0.62)) : []),
    ];
    const text = percent(load.utilizations[lane]);
    const plate = spots.reduce((found, spot) => found ?? lettering.centred(text, spot), null);
    plate?.classList.toggle("over", load.level(lane) === LEVELS.length);
    return plate;
  });
}

// So that no name covers them.
function reserveBusyLanes(lettering, load, points, radius) {
  for (const lane of load.busiest.slice(0, 4 * NAMED).filter((x) => load.level(x) >= LEVELS.length - 1)) {
    const ends = laneEnds(lane, points, radius);
    for (const share of [0.4, 0.6, 0.8, 0.95]) lettering.reserve(middle(...ends, share), 3);
  }
}

// The lane that passes within a few pixels of a point, or null.
function laneNear([x, y], points, radius) {
  const distances = lanes.map((_, lane) => {
    const [a, b] = laneEnds(lane, points, radius);
    const along = ((x - a[0]) * (b[0] - a[0]) + (y - a[1]) * (b[1] - a[1])) / (distance(a, b) ** 2 || 1);
    return distance([x, y], middle(a, b, Math.min(Math.max(along, 0), 1)));
  });
  const least = distances.reduce((a, b) => Math.min(a, b));
  return least < 9 ? distances.indexOf(least) : null;
}
