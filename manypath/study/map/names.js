// Places text on the map, so that none hides other text or a router that matters.

const LONGEST_NAME = 28; // letters
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "12px system-ui, sans-serif";

class Lettering {
  constructor([width, height]) {
    Object.assign(this, { width, height, boxes: [], dots: [] });
  }

  reserve([x, y], radius) {
    this.boxes.push([x - radius, y - radius, x + radius, y + radius]);
  }

  // Names keep off this line if they can.
  shun(a, b) {
    const steps = Math.min(Math.ceil(distance(a, b) / 8), 200);
    for (let step = 1; step < steps; step++) this.dots.push(middle(a, b, step / steps));
  }

  // Beside the point, on the free side that is nearest to `direction`. Null if there is none.
  beside(name, [x, y], radius, direction, bold) {
    const letters = [...name];
    const text = letters.length > LONGEST_NAME ? letters.slice(0, LONGEST_NAME - 1).join("") + "…" : name;
    const width = ruler.measureText(text).width * (bold ? 1.15 : 1);
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
    const liking = (side) => (side[0] * direction[0] + side[1] * direction[1]) / Math.hypot(...side);
    const corners = sides.sort((a, b) => liking(b) - liking(a)).map(([right, down]) => {
      const gap = radius + (right && down ? 1 : 4);
      return [x + right * (gap + width / 2) - width / 2, y + down * (gap + 7) - 7];
    });
    const crossings = ([left, top]) =>
      this.dots.filter(([x, y]) => x > left && x < left + width && Math.abs(y - top - 7) < 10).length;
    corners.sort((a, b) => crossings(a) - crossings(b));
    const corner = corners.find(([left, top]) => this.claim(left, top, width)) ?? (bold && corners[0]);
    return corner ? shape("text", { x: corner[0], y: corner[1] + 11 }, text) : null;
  }

  centred(text, [x, y]) {
    const width = ruler.measureText(text).width;
    if (!this.claim(x - width / 2, y - 7, width)) return null;
    const plate = shape("g", { transform: `translate(${x} ${y})` });
    plate.append(shape("rect", { x: -width / 2 - 2, y: -7, width: width + 4, height: 14, rx: 5 }));
    plate.append(shape("text", { y: 4 }, text));
    return plate;
  }

  claim(left, top, width) {
    const [right, bottom] = [left + width, top + 14];
    if (left < 0 || top < 0 || right > this.width || bottom > this.height) return false;
    if (this.boxes.some((b) => left < b[2] && b[0] < right && top < b[3] && b[1] < bottom)) return false;
    this.boxes.push([left - 3, top, right + 3, bottom]);
    return true;
  }
}

// The only way by which a name gets into the drawing: as text.
function shape(tag, attributes, text = "") {
  const made = document.createElementNS(byId("map").namespaceURI, tag);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}
