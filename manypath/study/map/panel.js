// The views. Each gives the panel's content, and the marks to draw for the row in focus.

const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const listed = (some) => some.map(nameOf).join(", ");

// Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const remark = (text) => element("p", { className: "muted" }, text);

function message(...texts) {
  return { content: texts.map(remark), marks: () => [] };
}

function pathsView(table, source) {
  const paths = table.paths(source)
    .map((path, number) => ({ ...path, number, share: shareOf(path) }))
    .sort((a, b) => b.share - a.share);
  const labelled = paths.reduce((sum, path) => sum + path.share, 0);
  const usual = (path) => labelled < 1 - 1e-6 && path.cost === table.costs[source];
  const unused = (at) => labelled > 0 && !paths[at].share && !usual(paths[at]);
  const marks = paths.map((path, position) => ({
    arcs: arcsOf(path.routers), branches: table.branches(path), colour: colourOf(position),
  }));
  return {
    content: paths.map((path, position) => pathCard(path, position, table.costs[source])),
    marks: (focus) => marks.map((mark, at) => ({ ...mark, faint: focus === null ? unused(at) : at !== focus })),
  };
}

function pathCard(path, position, least) {
  const line = (className, ...children) => element("span", { className }, ...children);
  const excess = Math.round((path.cost / least - 1) * 100);
  const cost = `cost ${path.cost} (${path.cost === least ? "shortest" : `+${excess}%`})`;
  const card = element(
    "button", { className: "path" },
    line("title", element("b", {}, `Path ${path.number + 1}`), line("cost", cost)),
    line("route", path.routers.map(nameOf).join(" › ")),
    line("labels", `PathID ${path.id}, next ${path.nextId === "0" ? "none" : path.nextId}`),
  );
  if (path.share) card.firstChild.after(line("share", `${percent(path.share)} of the traffic`));
  if (path.optional.length) {
    card.append(line("remark", `Loose: only some flows pass ${listed(path.optional)}.`));
  }
  card.dataset.focus = position;
  card.style.setProperty("--colour", colourOf(position));
  return card;
}

// Without a source, the whole graph; with one, the part that its traffic can pass.
function hopsView(table, source, mode, preface) {
  const [hops, shortest] = [table.nextHops(mode), table.nextHops("ecmp")];
  const senders = [...(source === null ? routers.keys() : downstream(hops, [source]))]
    .filter((router) => hops[router].length)
    .sort((a, b) => table.costs[b] - table.costs[a]);
  const marks = (tails, faint) => {
    const arcs = tails.flatMap((tail) => hops[tail].map((head) => [tail, head]));
    return [true, false].map((wanted, number) => ({
      arcs: arcs.filter(([tail, head]) => shortest[tail].includes(head) === wanted),
      branches: [], colour: colourOf(number), arrows: true, faint,
    }));
  };
  const several = senders.filter((router) => hops[router].length > 1).length;
  const key = mode === "ecmp" ? "" : " Blue is on a shortest path, and orange is not.";
  const summary = `Routers with more than one next hop: ${several} of ${senders.length}.${key}`;
  return {
    content: [...preface.map(remark), remark(summary), hopsTable(table, hops, senders)],
    marks: (focus) => {
      const passed = downstream(hops, focus === null ? senders : [focus]);
      const [bright, faint] = [true, false].map((on) => senders.filter((x) => passed.has(x) === on));
      return [...marks(faint, true), ...marks(bright, false)];
    },
  };
}

function hopsTable(table, hops, senders) {
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const rows = senders.map((router) => {
    const made = row("td", nameOf(router), String(table.costs[router]), listed(hops[router]));
    made.dataset.focus = router;
    return made;
  });
  const head = element("thead", {}, row("th", "Router", "Cost", "Next hops"));
  return element("table", {}, head, element("tbody", {}, ...rows));
}

function whyNoPaths(source) {
  const { name, upgraded, k } = routers[source];
  if (!upgraded) return `${name} is a legacy router, so it offers no paths.`;
  return k ? `${name} has no usable explicit path here.` : `${name} has k = 0, so it offers no paths.`;
}

function describe(number, table) {
  const { name, id, upgraded, k, algorithm, transit } = routers[number];
  const lines = [
    upgraded ? `Upgraded: k = ${k}, ${algorithm}` : "Legacy",
    `${id === name ? "" : `Router ID ${id}, `}${counted(linkCosts[number].size, "neighbour")}`,
    !transit && "Stub router: carries no transit",
    table?.costs[number] && `Cost ${table.costs[number]} to ${nameOf(table.target)}`,
  ];
  return [element("b", {}, name), ...lines.filter(Boolean).map(remark)];
}
