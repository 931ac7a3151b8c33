// What is chosen, and the events that change it. The choice is kept in the address, to be shared.

const choice = { from: null, to: null, view: "paths", mode: "ecmp", matrix: 0, stage: STAGES.at(-1), lane: null };
const focus = { pinned: null, hovered: null, lane: null };
let [table, view, frame] = [null, message(), 0];
const camera = new Camera(byId("map"), () => (frame ||= requestAnimationFrame(redraw)));

function scene() {
  const marks = view.marks(focus.hovered ?? focus.pinned);
  const ends = [choice.from, choice.to].filter((router) => router !== null);
  const bright = marks.filter((mark) => !mark.faint);
  const involved = new Set(bright.flatMap((x) => [...x.arcs, ...x.branches].flat()));
  return { marks, ends, involved, load: view.load, lane: focus.lane ?? choice.lane };
}

function redraw() {
  frame = 0;
  draw(camera, scene());
}

function fit() {
  const { involved, load, ends } = scene();
  if (load && choice.lane !== null) ends.push(lanes[choice.lane].tail, lanes[choice.lane].head);
  const around = involved.size ? [] : ends.flatMap((end) => [...linkCosts[end].keys()]);
  camera.fit(ends.length ? [...ends, ...involved, ...around] : [...routers.keys()]);
}

function viewOf({ from, to, view, mode }) {
  if (to === null && from !== null) return message("Now choose the destination.");
  if (to === null && LOADS) return loadView(choice);
  if (to === null) {
    return message(
      "Click a router to see how traffic reaches it. Click a second to see its paths to the first.",
      "Scroll to zoom, and drag to move. More names appear as you zoom in.",
    );
  }
  if (!table) return message(`This map was made without the paths to ${nameOf(to)}.`);
  if (from === null || from === to) return hopsView(table, null, mode, []);
  if (table.costs[from] === null) return message(`${nameOf(from)} cannot reach ${nameOf(to)}.`);
  if (view === "hops") return hopsView(table, from, mode, []);
  if (table.rows[from].length) return pathsView(table, from);
  return hopsView(table, from, "ecmp", [whyNoPaths(from), "These are its shortest paths."]);
}

async function choose(changes, refit = false) {
  Object.assign(choice, changes);
  const target = choice.to;
  document.body.ariaBusy = "true";
  const loaded = target in data.tables ? await Table.load(target) : null;
  if (target !== choice.to) return; // a later choice has overtaken this one
  table = loaded;
  focus.pinned = focus.hovered = focus.lane = null;
  view = viewOf(choice);
  byId("details").replaceChildren(...splitRemarks(choice.from, choice.to), ...view.content);
  byId("tip").hidden ||= Boolean(LOADS);
  showChoice();
  if (refit && LARGE) fit();
  redraw();
  document.body.ariaBusy = "false";
}

function showChoice() {
  const address = new URLSearchParams();
  for (const end of ["from", "to"]) {
    byId(end).value = choice[end] === null ? "" : nameOf(choice[end]);
    byId(end).ariaInvalid = "false";
    if (choice[end] !== null) address.set(end, nameOf(choice[end]));
  }
  const paths = choice.view === "paths" && choice.from !== null;
  if (!paths && choice.to !== null) address.set("mode", choice.mode);
  byId("show-paths").disabled = choice.from === null;
  byId("show-paths").ariaPressed = String(paths);
  byId("show-hops").ariaPressed = String(!paths);
  byId("mode").hidden = paths;
  byId("mode").value = choice.mode;
  if (LOADS) showLoadChoice(address);
  history.replaceState(null, "", `#${address}`);
}

function showLoadChoice(address) {
  const shown = Boolean(view.load);
  byId("show-loads").hidden = false;
  byId("show-loads").ariaPressed = String(shown);
  byId("levels").hidden = !shown;
  byId("show-paths").hidden = byId("show-hops").hidden = shown;
  byId("mode").hidden ||= shown;
  byId("matrix").hidden = !shown;
  byId("matrix").disabled = LOADS.matrices.length < 2;
  byId("matrix").selectedIndex = choice.matrix;
  if (shown) address.set("load", choice.stage);
  if (choice.matrix) address.set("demands", choice.matrix + 1);
}

function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1) || data.opening);
  const [from, to] = ["from", "to"].map((end) => numbers.get(address.get(end)) ?? null);
  const mode = data.modes.includes(address.get("mode")) ? address.get("mode") : choice.mode;
  const view = to !== null && from !== null && address.has("mode") ? "hops" : "paths";
  const stage = STAGES.includes(address.get("load")) ? address.get("load") : choice.stage;
  const matrix = LOADS?.matrices[address.get("demands") - 1] ? address.get("demands") - 1 : 0;
  choose({ from, to, mode, view, stage, matrix }, to !== null);
}

// A whole name, or a part that only one name has.
function typed(end) {
  const text = byId(end).value;
  const holding = [...routers.keys()].filter((x) => nameOf(x).toLowerCase().includes(text.trim().toLowerCase()));
  const router = numbers.get(text) ?? (holding.length === 1 ? holding[0] : null);
  if (router !== null || !text) return choose({ [end]: router }, true);
  byId(end).ariaInvalid = "true";
  const near = holding.length ? ` Did you mean ${listed(holding.slice(0, 5))}?` : "";
  byId("details").replaceChildren(remark(`No router is named ${text}.${near}`), ...view.content);
}

// The first click sets the destination and later ones the source; clicking either again frees it.
function clicked(router) {
  if (router === choice.from) choose({ from: null });
  else if (router === choice.to) choose({ to: null });
  else choose(choice.to === null ? { to: router } : { from: router });
}

function routerNear(event) {
  const distances = camera.points().map((point) => distance(point, camera.pointAt(event)));
  const least = Math.min(...distances);
  return least < 14 ? distances.indexOf(least) : null;
}

function laneAt(event) {
  return view.load ? laneNear(camera.pointAt(event), camera.points(), usualRadius(camera)) : null;
}

function mapClicked(event) {
  const router = routerNear(event);
  if (router !== null) clicked(router);
  else if (view.load) choose({ lane: laneAt(event) });
}

function showTip(event) {
  const [tip, router] = [byId("tip"), camera.pointers.size ? null : routerNear(event)];
  const lane = camera.pointers.size || router !== null ? null : laneAt(event);
  if (lane !== focus.lane) setFocus({ lane });
  tip.hidden = router === null && lane === null;
  if (tip.hidden) return;
  tip.replaceChildren(...(lane === null ? describe(router, table) : describeLane(lane, view.loads)));
  const [[x, y], [width, height]] = [camera.pointAt(event), camera.size];
  tip.style.left = `${x > width - 320 ? Math.max(x - tip.offsetWidth - 14, 0) : x + 14}px`;
  tip.style.top = `${Math.min(y + 14, height - tip.offsetHeight - 6)}px`;
}

function setFocus(changes) {
  Object.assign(focus, changes);
  for (const row of byId("details").querySelectorAll(".path")) {
    row.ariaPressed = String(Number(row.dataset.focus) === focus.pinned);
  }
  redraw();
}

function rowAt(event, key = "focus") {
  const row = event.target.closest(`[data-${key}]`);
  return row ? Number(row.dataset[key]) : null;
}

// The panel is made anew, so the keyboard's focus has to be put back.
async function loadPanelClicked(event) {
  const [lane, from, to] = ["lane", "from", "to"].map((key) => rowAt(event, key));
  const stage = event.target.closest("[data-stage]")?.dataset.stage;
  if (stage) await choose({ stage });
  else if (lane !== null) await choose({ lane: lane === choice.lane ? null : lane }, true);
  else if (from !== null) {
    await choose({ from, to, view: "paths" }, true);
    byId("details").scrollTop = byId("details").parentElement.scrollTop = 0;
  }
  document.querySelector(stage ? `#show-${stage}` : `[data-lane="${lane}"]`)?.focus();
}

const on = (id, type, handler) => byId(id).addEventListener(type, handler);
const clear = () => choose({ from: null, to: null, lane: null });
for (const end of ["from", "to"]) {
  on(end, "change", () => typed(end));
  on(end, "search", () => byId(end).value || typed(end));
}
on("swap", "click", () => choose({ from: choice.to, to: choice.from }));
on("show-loads", "click", () => choose({ from: null, to: null, lane: null }, true));
on("matrix", "change", () => choose({ matrix: byId("matrix").selectedIndex }));
on("show-paths", "click", () => choose({ view: "paths" }));
on("show-hops", "click", () => choose({ view: "hops" }));
on("mode", "change", () => choose({ mode: byId("mode").value }));
on("zoom-in", "click", () => camera.zoom(1.5));
on("zoom-out", "click", () => camera.zoom(1 / 1.5));
on("fit", "click", fit);
on("whole", "click", () => camera.fit([...routers.keys()]));
on("clear", "click", clear);
on("map", "click", (event) => camera.dragged || mapClicked(event));
on("map", "pointermove", showTip);
on("map", "pointerleave", () => {
  byId("tip").hidden = true;
  if (focus.lane !== null) setFocus({ lane: null });
});
// A row that merely appears under a resting pointer is not pointed at.
on("details", "pointermove", (event) => {
  const [hovered, lane] = [rowAt(event), rowAt(event, "lane")];
  if (hovered !== focus.hovered || lane !== focus.lane) setFocus({ hovered, lane });
});
on("details", "pointerleave", () => setFocus({ hovered: null, lane: null }));
on("details", "keydown", (event) => event.key === "Enter" && event.target.matches("tr") && event.target.click());
on("details", "click", (event) => {
  const row = rowAt(event);
  if (view.load) loadPanelClicked(event);
  else if (event.target.closest("tbody")) choose({ from: row, view: "hops" });
  else setFocus({ pinned: row === focus.pinned ? null : row, hovered: null });
});
addEventListener("keydown", (event) => event.key === "Escape" && !event.target.list && clear());
addEventListener("hashchange", followAddress);

const options = (names) => [...names].map((value) => element("option", { value }, value));
const cables = links.reduce((sum, [, , costs]) => sum + costs.length, 0);
const upgraded = routers.filter((router) => router.upgraded).length;
byId("summary").append(`${counted(routers.length, "router")}, ${upgraded} upgraded, ${counted(cables, "link")}`);
byId("sources").append(...options([...numbers.keys()].sort()));
byId("targets").append(...options(Object.keys(data.tables).map(nameOf).sort()));
byId("mode").append(...options(data.modes));
byId("matrix").append(...options(LOADS?.matrices.map((matrix) => matrix.name) ?? []));
byId("levels").append(...loadLegend());
followAddress();
