// The network, and the tables that tables.py packed. A router is its position in `routers`.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const routers = data.routers;
const numbers = new Map(routers.map((router, number) => [router.name, number]));
const nameOf = (router) => routers[router].name;
const linkCosts = routers.map(() => new Map()); // by neighbour; several for parallel links
for (const [tail, head, costs] of data.arcs) linkCosts[tail].set(head, costs);

class Table {
  static async load(target) {
    const bytes = Uint8Array.from(atob(data.tables[target]), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Table(target, await new Response(stream).json());
  }

  constructor(target, { costs, arcs, paths }) {
    Object.assign(this, { target, costs, arcs, rows: paths });
  }

  // For each router, its next hops.
  nextHops(mode) {
    const hops = routers.map(() => []);
    data.arcs.forEach(([tail, head], arc) => this.arcs[mode][arc] === "1" && hops[tail].push(head));
    return hops;
  }

  paths(source) {
    return this.rows[source].map((_, position) => this.path(source, position));
  }

  path(source, position) {
    const [cost, id, hops, onward, ...optional] = this.rows[source][position];
    const rest = typeof onward === "number" ? this.path(hops.at(-1), onward) : null;
    const passed = [source, ...hops, ...(rest?.routers.slice(1) ?? [])];
    return { cost, id, nextId: rest?.id ?? onward, routers: passed, optional };
  }

  // The arcs of a loose path's other branches, which legacy routers open by themselves.
  branches(path) {
    if (!path.optional.length) return [];
    const hops = this.nextHops("ecmp");
    const named = new Set(arcsOf(path.routers).map(String));
    return [...new Set([...path.routers.slice(1), ...path.optional])]
      .filter((router) => !routers[router].upgraded || path.optional.includes(router))
      .flatMap((tail) => hops[tail].map((head) => [tail, head]))
      .filter((arc) => !named.has(String(arc)));
  }
}

function arcsOf(route) {
  return route.slice(1).map((head, at) => [route[at], head]);
}

// The routers that traffic from these can pass, by the given next hops.
function downstream(hops, sources) {
  const reached = new Set(sources);
  for (const router of reached) for (const hop of hops[router]) reached.add(hop);
  return reached;
}
