// The ground track, in metres east and north of one origin, and the street map under it.

const WGS84 = { radius: 6378137, squaredEccentricity: 6.69437999014e-3 };
const RADIAN = Math.PI / 180;
const TILE = { pixels: 256, mostZoom: 19, most: 36 };
const PATH = { colour: "#b9c0c8", marker: "line", size: 1, layer: -2 };
const REFERENCE = { label: "reference", colour: BLACK, marker: "line", size: 0.8, layer: -1 };
const LANDMARKS = {
  event: { label: "event", colour: BLACK, marker: "ring", size: 7, layer: 8 },
  occupation: { label: "occupation", colour: BLACK, marker: "ring", size: 13, layer: 8 },
  start: { label: "start", colour: BLACK, marker: "star", size: 13, layer: 8 },
  reference: { label: "reference", colour: BLACK, marker: "cross", size: 18, layer: 9 },
};

/** The plane that touches the ellipsoid's normal at an origin. */
class LocalPlane {
  constructor(latitude, longitude, height) {
    Object.assign(this, { latitude, longitude, height });
    this.origin = this.#turned(latitude, longitude, height);
  }

  /** Earth-fixed, with the axes turned to the origin's east and north. */
  #turned(latitude, longitude, height) {
    const [sin, cos] = [Math.sin(latitude * RADIAN), Math.cos(latitude * RADIAN)];
    const normal = WGS84.radius / Math.sqrt(1 - WGS84.squaredEccentricity * sin * sin);
    const turn = (longitude - this.longitude) * RADIAN;
    const outward = (normal + height) * cos;
    const polar = (normal * (1 - WGS84.squaredEccentricity) + height) * sin;
    const tilt = this.latitude * RADIAN;
    return [outward * Math.sin(turn), polar * Math.cos(tilt) - outward * Math.cos(turn) * Math.sin(tilt)];
  }

  place(latitude, longitude, height = this.height) {
    const [east, north] = this.#turned(latitude, longitude, height);
    return [east - this.origin[0], north - this.origin[1]];
  }
}

/** Gives each solution its x and y. The origin is the reference point, the mean of a standing receiver, or the start. */
function placeTracks() {
  const first = solutions.find((solution) => solution.columns.latitude.width);
  const row = first.latitude.findIndex(Number.isFinite);
  const plane = new LocalPlane(first.latitude[row], first.longitude[row], first.height[row]);
  if (first.reference === "point" || (first.reference === "none" && !first.moves)) {
    plane.origin = [plane.origin[0] - first.east[row], plane.origin[1] - first.north[row]];
  }
  for (const solution of solutions) {
    const { latitude, longitude, height } = solution;
    const [x, y] = [new Float64Array(latitude.length), new Float64Array(latitude.length)];
    for (let i = 0; i < x.length; i++) [x[i], y[i]] = plane.place(latitude[i], longitude[i], height[i]);
    Object.assign(solution, { x, y });
  }
  if (first.reference === "track") {
    first.truth = [first.x.map((x, i) => x - first.east[i]), first.y.map((y, i) => y - first.north[i])];
  }
  return plane;
}

/** The least ranges around these that have one scale. */
function withOneScale(chart, x, y) {
  const scale = Math.max((x[1] - x[0]) / chart.width, (y[1] - y[0]) / chart.height, 1e-5);
  const around = ([low, high], pixels) => [(low + high - scale * pixels) / 2, (low + high + scale * pixels) / 2];
  return [around(x, chart.width), around(y, chart.height)];
}

function addTrack() {
  if (!has("latitude")) {
    byId("map").hidden = true;
    return;
  }
  const plane = placeTracks();
  const moves = solutions.some((solution) => solution.moves);
  let view = null; // the reader's own, with the span that it gave

  function draw(chart) {
    const series = shownSolutions().map((solution) => {
      return { x: solution.x, y: solution.y, time: solution.time, ...inSpan(solution), look: statusLook(solution) };
    });
    const scale = moves ? {} : { tail: 0.03, include: [-0.01, 0.01] };
    const ranges = view?.span === choice.span ? view.ranges : ["x", "y"].map((part) => rangeOf(series, { ...scale, part }));
    const drawing = chart.begin(...withOneScale(chart, ...ranges));
    for (const one of series) drawing.addMarks(one);
    for (const { x, y, time, truth, points, moves } of shownSolutions()) {
      const row = x.findIndex(Number.isFinite);
      if (moves) nearPath(drawing, PATH, x, y);
      if (moves) drawing.addMark(x[row], y[row], LANDMARKS.start, time[row]);
      if (truth) nearPath(drawing, REFERENCE, ...truth);
      for (const [kind, time, ...place] of points) drawing.addMark(...plane.place(...place), LANDMARKS[kind], time);
    }
    if (solutions[0].reference === "point") drawing.addMark(0, 0, LANDMARKS.reference);
    const outside = series.reduce((sum, one) => sum + one.to - one.from - rowsWithin(one, drawing.x, drawing.y, true).length, 0);
    drawing.note = outside ? `${outside} beyond the edges` : "";
    chart.tiles.data = byId("street-map").checked ? tilesUnder(drawing, plane) : NO_TILES;
  }

  /** Zooming the track chooses the span from the first to the last epoch in view. */
  function zoomed(chart, x, y) {
    const ranges = withOneScale(chart, x, y);
    const times = shownSolutions().flatMap((solution) => {
      const rows = rowsWithin({ ...solution, from: 0, to: solution.x.length }, x, y);
      return rows.length ? [solution.time[rows[0]], solution.time[rows.at(-1)]] : [];
    });
    if (times.length) explorer.setSpan(Math.min(...times), Math.max(...times));
    view = { ranges, span: choice.span };
    explorer.redraw([chart]);
  }

  function built(chart) {
    const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));
    chart.tiles = new Bokeh.ColumnDataSource({ data: NO_TILES });
    chart.plot.image_url({ ...fields("url", "x", "y", "w", "h"), global_alpha: 0.75, level: "image", source: chart.tiles });
    chart.rings = new Bokeh.ColumnDataSource({ data: { x: [], y: [], line_color: [] } });
    const look = { size: 15, fill_color: null, line_width: 2.5, level: "overlay" };
    chart.plot.scatter({ ...fields("x", "y", "line_color"), ...look, source: chart.rings });
  }

  function showCursors(chart, times) {
    const data = { x: [], y: [], line_color: [] };
    times.forEach((time, which) => {
      for (const solution of Number.isFinite(time) ? shownSolutions() : []) {
        const row = rowAt(solution, time);
        data.x.push(solution.x[row] ?? NaN);
        data.y.push(solution.y[row] ?? NaN);
        data.line_color.push(which ? GREY : manifest.colours[3]);
      }
    });
    chart.rings.data = data;
  }

  const height = (width) => Math.max(Math.min(0.8 * width, 0.33 * innerHeight), 180);
  const spec = { title: "Track, east and north (m)", kind: "track", height, draw, zoomed, built, showCursors };
  const chart = new Chart(byId("track"), spec);
  for (const id of ["street-map", "tiles"]) byId(id).addEventListener("change", () => explorer.redraw([chart]));
  byId("street-map").addEventListener("change", () => (byId("map-note").textContent = ""));
}

/** The rows of a series within two ranges; with `orUnplaced`, also those without a position. */
function rowsWithin({ x, y, from, to }, [left, right], [bottom, top], orUnplaced = false) {
  const rows = [];
  for (let i = from; i < to; i++) {
    if ((x[i] >= left && x[i] <= right && y[i] >= bottom && y[i] <= top) || (orUnplaced && Number.isNaN(x[i]))) rows.push(i);
  }
  return rows;
}

/** Only the steps that can be seen: zoomed in, each of a long track's other steps would count as a corner. */
function nearPath(drawing, look, x, y) {
  const [[left, right], [bottom, top]] = [drawing.x, drawing.y];
  const side = (i) => (x[i] < left) | ((x[i] > right) << 1) | ((y[i] < bottom) << 2) | ((y[i] > top) << 3);
  drawing.addPath(look, x, y, 0, x.length, (i) => !(side(i) & side(Math.max(i - 1, 0)) & side(Math.min(i + 1, x.length - 1))));
}

const NO_TILES = { url: [], x: [], y: [], w: [], h: [] };

/** The web map's tiles that cover a drawing. Over some kilometres, each is an upright rectangle in the plane too. */
function tilesUnder(drawing, plane) {
  const address = byId("tiles").value.trim();
  const equatorM = 2 * Math.PI * WGS84.radius * Math.cos(plane.latitude * RADIAN);
  const zoom = Math.max(Math.min(Math.round(Math.log2((equatorM * drawing.xScale) / TILE.pixels)), TILE.mostZoom), 0);
  const count = 2 ** zoom;
  const latitudeOf = (row) => Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) / RADIAN;
  const corner = (column, row) => plane.place(latitudeOf(row), (360 * column) / count - 180);
  const home = [(plane.longitude + 180) / 360, (1 - Math.asinh(Math.tan(plane.latitude * RADIAN)) / Math.PI) / 2];
  const tileAt = (x, y) => {
    // Newton's method, with the scale at the origin.
    let [column, row] = home.map((share) => share * count);
    for (let step = 0; step < 5; step++) {
      const [east, north] = corner(column, row);
      [column, row] = [column + ((x - east) * count) / equatorM, row - ((y - north) * count) / equatorM];
    }
    return [Math.floor(column), Math.floor(row)];
  };
  const [[west, top], [east, bottom]] = [tileAt(drawing.x[0], drawing.y[1]), tileAt(drawing.x[1], drawing.y[0])];
  const isPossible = (east - west + 1) * (bottom - top + 1) <= TILE.most && top >= 0 && bottom < count;
  const tiles = { url: [], x: [], y: [], w: [], h: [] };
  for (let column = west; isPossible && column <= east; column++) {
    for (let row = top; row <= bottom; row++) {
      const [[x0, y0], [x1, y1]] = [corner(column, row), corner(column + 1, row + 1)];
      const url = address.replace("{z}", zoom).replace("{x}", (column + count) % count).replace("{y}", row);
      for (const [name, value] of Object.entries({ url, x: x0, y: y0, w: x1 - x0, h: y0 - y1 })) tiles[name].push(value);
    }
  }
  const note = byId("map-note");
  note.textContent = !isPossible ? "There is no map for this view." : /openstreetmap/.test(address) ? "© OpenStreetMap contributors" : "";
  if (tiles.url.length) {
    const trial = new Image();
    trial.onerror = () => (note.textContent = "The server gives no map. Some refuse pages that are opened as files.");
    trial.src = tiles.url[0];
  }
  return tiles;
}
