// The view that turns. Users' names reach the page through textContent alone, and never Plotly,
// which would read them as markup.
(() => {
  "use strict";
  const $ = (id) => document.getElementById(id);
  const data = JSON.parse($("view-data").textContent);
  const plot = $("plot");
  const [REMOVED, CUT] = [1, 2];
  const REACH = 3; // Plotly draws nothing beyond its axes

  function add(parent, tag, text = "", properties = {}) {
    const element = Object.assign(document.createElement(tag), { textContent: text }, properties);
    return parent.appendChild(element);
  }

  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;

  function unpacked(packed) {
    const steps = () => new Uint16Array(bytes(packed.data));
    return (packed.values ??= Float64Array.from(steps(), (n) => packed.low + n * packed.step));
  }

  const vector = (material, key) => material.vectors[key].map(unpacked);

  function movement(material, key) {
    const [u, v, w] = vector(material, key).map((c, axis) => c.map((s) => s / data.stretch[axis]));
    return u.map((_, p) => Math.hypot(u[p], v[p], w ? w[p] : 0));
  }

  function chosenTriangles(material) {
    const hidden = $("cut").checked ? REMOVED : CUT;
    const [i, j, k] = [[], [], []];
    material.sides.forEach((side, t) => {
      if (side === hidden || !domainBoxes[material.domains[t]].checked) return;
      [i, j, k].forEach((list, corner) => list.push(material.triangles[3 * t + corner]));
    });
    return { i, j, k };
  }

  // One band more at each end holds what is clipped. Colours are looked up by the band's number.
  function colouring(scale, values) {
    const { edges, colours } = scale;
    const width = edges.length ? edges[1] - edges[0] : Infinity;
    const stops = (colour, n) => [n, n + 1].map((end) => [end / colours.length, colour]);
    return {
      intensity: values.map((value) => 0.97 + (value - (edges[0] ?? 0)) / width),
      colorscale: colours.flatMap(stops),
      cmin: 0,
      cmax: colours.length,
    };
  }

  function trace(material, shape, scale, values) {
    const factor = shape.factor * $("size").value;
    const shift = factor ? vector(material, shape.key) : null;
    const [x, y, z] = vector(material, "x").map((c, axis) =>
      shift ? c.map((start, p) => start + factor * shift[axis][p]) : c,
    );
    return {
      type: "mesh3d",
      x,
      y,
      z: z ?? x.map(() => 0),
      ...chosenTriangles(material),
      ...colouring(scale, values),
      customdata: values,
      hovertemplate: "%{customdata:.4g}<extra></extra>",
      showscale: false,
      flatshading: true,
      lighting: {
        ambient: data.dim === 3 ? 0.8 : 1,
        diffuse: data.dim === 3 ? 0.28 : 0,
        specular: 0,
        fresnel: 0,
        facenormalsepsilon: 0,
        vertexnormalsepsilon: 0,
      },
      lightposition: { x: -3e4, y: 5e4, z: 0 },
    };
  }

  function outline(material, surface) {
    const edges = material.outlines[+$("cut").checked];
    const lines = { x: [], y: [], z: [] };
    for (let e = 0; e < edges.length; e += 3) {
      if (!domainBoxes[edges[e + 2]].checked) continue;
      for (const a in lines) lines[a].push(surface[a][edges[e]], surface[a][edges[e + 1]], null);
    }
    const look = { mode: "lines", line: { color: "#111", width: 2.5 }, hoverinfo: "skip" };
    return { type: "scatter3d", ...lines, ...look };
  }

  function triad() {
    const [right, up] = data.camera;
    const half = (axis) => (axis < data.dim ? data.extent[axis] / 2 + 0.04 : 0);
    const corner = right.map((r, axis) => -half(axis) * Math.sign(Math.abs(r) > 0.01 ? r : up[axis]));
    const names = [..."xyz".slice(0, data.dim)];
    const [x, y, z] = corner.map((start, axis) =>
      names.flatMap((_, along) => [start, start + 0.1 * (along === axis), null]),
    );
    const text = names.flatMap((name) => ["", name, ""]);
    const look = { mode: "lines+text", line: { color: "#555", width: 2 }, hoverinfo: "skip" };
    return { type: "scatter3d", x, y, z, text, ...look };
  }

  function legend(title, scale) {
    const box = add($("legends"), "div", "", { className: "legend" });
    add(box, "b", title);
    add(box, "span", ` ${scale.words}`);
    if (!scale.edges.length) return;
    const row = add(box, "div", "", { className: "bands" });
    const [low, high] = [scale.edges[0], scale.edges.at(-1)];
    const block = (parent, colour) => (add(parent, "i").style.background = colour);
    block(row, scale.clipped[0] ? scale.colours[0] : "none");
    const bar = add(row, "div");
    scale.colours.slice(1, -1).forEach((colour) => block(bar, colour));
    for (const [value, text] of scale.ticks) {
      add(bar, "small", text).style.left = `${(100 * (value - low)) / (high - low)}%`;
    }
    block(row, scale.clipped[1] ? scale.colours.at(-1) : "none");
  }

  let revision = 0;

  function layout() {
    const xyz = ([x, y, z], size = 1) => ({ x: size * x, y: size * y, z: size * z });
    const [right, up, eye] = data.camera;
    const span = (direction) => data.extent.reduce((s, e, n) => s + e * Math.abs(direction[n]), 0.16);
    const fit = Math.min(plot.clientWidth / plot.clientHeight / span(right), 1 / span(up));
    const axis = () => ({ visible: false, showspikes: false, range: [-REACH, REACH] });
    const upright = data.dim === 3 && up[2] > 0.8;
    return {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      uirevision: `view ${revision}`,
      scene: {
        xaxis: axis(),
        yaxis: axis(),
        zaxis: axis(),
        aspectmode: "manual",
        aspectratio: xyz([1, 1, 1], 4 * REACH * fit),
        dragmode: data.dim === 2 ? "pan" : upright ? "turntable" : "orbit",
        camera: {
          eye: xyz(eye, 40),
          up: xyz(upright ? [0, 0, 1] : up),
          projection: { type: "orthographic" },
        },
      },
    };
  }

  let current = null;

  function draw() {
    const shape = data.shapes[$("shape").selectedIndex];
    const field = data.fields[$("field").selectedIndex];
    const isMode = shape !== data.shapes[0];
    const apart = !isMode && data.materials.length > 1 && field.key in data.materials[0].scales;
    const own = apart && $("own").checked;
    $("field").disabled = isMode;
    $("own").disabled = !apart;
    $("size").disabled = !shape.factor;
    $("factor").textContent = `× ${+((isMode ? 1 : shape.factor) * $("size").value).toPrecision(3)}`;
    $("legends").replaceChildren();
    let values = data.materials.map((m) =>
      isMode ? movement(m, shape.key) : unpacked(m.fields[field.key]),
    );
    if (isMode) {
      const most = Math.max(...values.map((list) => list.reduce((a, b) => Math.max(a, b), 0)));
      values = values.map((list) => list.map((value) => value / most));
    }
    const shared = isMode ? data.modeScale : field.scale;
    if (!own) legend(isMode ? "movement, over its largest" : field.title, shared);
    const traces = data.materials.flatMap((material, n) => {
      const scale = own ? material.scales[field.key] : shared;
      const drawn = trace(material, shape, scale, values[n]);
      if (own && drawn.i.length) legend(`${material.name}: ${field.title}`, scale);
      return drawn.i.length ? [drawn, outline(material, drawn)] : [];
    });
    const options = { displayModeBar: false, responsive: true };
    return Plotly.react(plot, [...traces, triad()], (current ??= layout()), options);
  }

  // A slider asks for many drawings, of which only the last matters.
  let waiting = false;

  function redraw() {
    if (waiting) return;
    waiting = true;
    plot.ariaBusy = "true";
    requestAnimationFrame(() => {
      waiting = false;
      draw().then(() => (plot.ariaBusy = String(waiting)));
    });
  }

  if (!document.createElement("canvas").getContext("webgl")) return;
  $("no-view").hidden = true;
  $("view").hidden = false;
  for (const material of data.materials) {
    material.triangles = new Uint32Array(bytes(material.triangles));
    material.outlines = material.outlines.map((edges) => new Uint32Array(bytes(edges)));
    material.domains = new Uint16Array(bytes(material.domains));
    material.sides = new Uint8Array(bytes(material.sides));
  }
  data.fields.forEach(({ key, title }) => add($("field"), "option", title, { value: key }));
  data.shapes.forEach(({ key, title }) => add($("shape"), "option", title, { value: key }));
  const domainBoxes = data.domains.map((name) => {
    const label = add($("domains"), "label");
    const box = add(label, "input", "", { type: "checkbox", checked: true });
    add(label, "span", name);
    return box;
  });
  $("cut").checked = data.open;
  if (data.shapes.length > 1 && !data.shapes[0].factor) $("shape").selectedIndex = 1;
  $("cut-words").textContent = data.cut;
  const needed = {
    shape: data.shapes.length > 1,
    size: data.shapes.some((shape) => shape.factor),
    cut: data.cut,
    own: data.materials.length > 1,
  };
  for (const [id, shown] of Object.entries(needed)) $(id).closest("label").hidden = !shown;
  $("controls").addEventListener("input", redraw);
  $("reset").addEventListener("click", () => {
    revision += 1;
    current = null;
    redraw();
  });
  // The wheel scrolls the page, until the view has been clicked.
  let engaged = false;
  plot.addEventListener("pointerdown", () => (engaged = true), true);
  plot.addEventListener("pointerleave", () => (engaged = false));
  plot.addEventListener("wheel", (event) => engaged || event.stopPropagation(), true);
  redraw();
})();
