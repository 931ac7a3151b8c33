// The view of loads, and what the view of paths says about a pair's split.

const LISTED = 10; // of the busiest lanes; more if more are overloaded
const STAGE_TITLES = { before: "Before", after: "After" };
const STAGE_ROUTING = { before: "shortest paths", after: "with the splits" };

function loadView({ matrix, stage, lane }) {
  const loads = Object.fromEntries(STAGES.map((each) => [each, new Load(matrix, each)]));
  const load = loads[stage];
  const content = [
    element("div", { className: "stages" }, ...STAGES.map((x) => stageButton(x, loads[x], x === stage))),
    busiestTable(loads, load, lane),
    remark(`The demands add up to ${bitRate(LOADS.matrices[matrix].total)}. ` +
      "Point at a link for its load. Click a router, and then a second, for the paths to the first."),
    STAGES.length > 1 ? splitsTable() : remark(
      "To see the loads after balancing, run manypath balance with -o splits.json, " +
      "and make this map again with --splits splits.json.",
    ),
  ];
  return { content, marks: () => [], load, loads };
}

function stageButton(stage, load, chosen) {
  const over = load.overloaded.length;
  const title = [element("b", {}, STAGE_TITLES[stage]), ` ${STAGE_ROUTING[stage]}`];
  const button = element(
    "button", { id: `show-${stage}`, ariaPressed: String(chosen) },
    element("span", {}, ...(STAGES.length > 1 ? title : [element("b", {}, "Shortest paths")])),
    element("strong", { className: over ? "over" : "" }, percent(load.peak)),
    element("span", {}, "on the busiest link"),
    element("span", {}, `${over ? over.toLocaleString("en") : "none"} overloaded`),
  );
  button.dataset.stage = stage;
  return button;
}

function utilizationCell(load, lane) {
  const swatch = element("i", { className: `swatch level-${load.level(lane)}` });
  const className = load.level(lane) === LEVELS.length ? "over" : "";
  return element("td", { className }, percent(load.utilizations[lane]), swatch);
}

function tableOf(id, headings, rows) {
  const head = element("tr", {}, ...headings.map((text) => element("th", {}, text)));
  return element("table", { id }, element("thead", {}, head), element("tbody", {}, ...rows));
}

// A row that the keyboard can choose too.
function rowOf(dataset, ...cells) {
  const row = element("tr", { tabIndex: 0 }, ...cells);
  Object.assign(row.dataset, dataset);
  return row;
}

function busiestTable(loads, load, chosen) {
  const rows = load.busiest.slice(0, Math.max(LISTED, load.overloaded.length)).map((lane) => {
    const figures = STAGES.map((stage) => utilizationCell(loads[stage], lane));
    const row = rowOf({ lane }, element("td", {}, laneName(lane)), ...figures);
    row.classList.toggle("chosen", lane === chosen);
    return row;
  });
  if (chosen !== null) {
    // Under its row, or at the top if it has none.
    const cell = element("td", { colSpan: STAGES.length + 1 }, ...describeLane(chosen, loads));
    rows.splice(rows.findIndex((row) => row.matches(".chosen")) + 1, 0, element("tr", { className: "lane" }, cell));
  }
  const titles = STAGES.length > 1 ? STAGES.map((stage) => STAGE_TITLES[stage]) : ["Load"];
  return tableOf("busiest", ["Busiest links", ...titles], rows);
}

function splitsTable() {
  if (!splits.size) return remark("The splits give no traffic to any path.");
  const rows = [...splits.values()].map((paths) => {
    const [from, to] = [paths[0].routers[0], paths[0].routers.at(-1)];
    const stale = paths.some((path) => !path.offered) ? " (a path is not on offer)" : "";
    const cells = [`${nameOf(from)} to ${nameOf(to)}${stale}`, percent(labelledShare(paths))];
    return rowOf({ from, to }, ...cells.map((text) => element("td", {}, text)));
  });
  return tableOf("splits", [counted(splits.size, "split"), "Labelled"], rows);
}

// Both directions of its link, this one first.
function describeLane(first, loads) {
  return [first, first ^ 1].flatMap((lane) => [
    element("b", {}, laneName(lane)),
    ...STAGES.map((stage) => {
      const { rates, utilizations } = loads[stage];
      const title = STAGES.length > 1 ? `${STAGE_TITLES[stage]}: ` : "";
      const of = `${bitRate(rates[lane])} of ${bitRate(lanes[lane].capacity)}`;
      return remark(`${title}${percent(utilizations[lane])}, ${of}`);
    }),
  ]);
}

function shareOf(path) {
  const split = splits.get(`${path.routers[0]} ${path.routers.at(-1)}`) ?? [];
  return split.find((each) => each.offered && String(each.routers) === String(path.routers))?.share ?? 0;
}

function splitRemarks(source, target) {
  if (STAGES.length < 2 || source === null || target === null || source === target) return [];
  const split = splits.get(`${source} ${target}`);
  if (!split) return routers[source].upgraded ? [remark("The splits leave this pair on the usual route.")] : [];
  const rest = 1 - labelledShare(split);
  return [
    `Of the unlabelled traffic for ${nameOf(target)} at ${nameOf(source)}, ` +
      `${rest < 1e-6 ? "none" : percent(rest)} takes the usual route.`,
    ...split.filter((path) => !path.offered).map((path) =>
      `That includes ${percent(path.share)} meant for ${path.routers.map(nameOf).join(" › ")}, which is not on offer.`),
  ].map(remark);
}

function loadLegend() {
  const ranges = LEVELS.map((most, level) => `${(LEVELS[level - 1] ?? 0) * 100}–${percent(most)}`);
  return [...ranges, "overloaded"].map((text, level) =>
    element("span", {}, element("i", { className: `swatch level-${level}` }), text));
}
