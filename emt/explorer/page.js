// The explorer's page. It holds all the state, and sends it with each request.
"use strict";

const byId = (id) => document.getElementById(id);
const QUICK_MAP = 2500; // ms, up to which a map is redrawn unasked
const AT_REST = 500; // ms since a slider last moved
const MOST_SUGGESTIONS = 300;

const sliders = new Map();
let values = {}; // the changes to the case, as they would be typed
let signals = []; // none means the usual ones

const boundsOf = (keys) =>
  Object.fromEntries([...keys].map((key) => [key, sliders.get(key).bounds]));
const state = () => ({ values: { ...values }, signals, measure: byId("measure").value.trim() });

// Sliders

function addSlider(spec) {
  const { key } = spec;
  if (sliders.has(key)) return sliders.get(key).take(spec);
  const slider = new Slider(spec, {
    onValue: (text) => change({ ...values, [key]: text }),
    onBounds: (bounds) => askSlider(key, bounds),
    onRemove: () => removeSlider(key),
  });
  sliders.set(key, slider);
  byId("sliders").append(slider.node);
  listMapKeys();
}

function removeSlider(key) {
  sliders.get(key).node.remove();
  sliders.delete(key);
  listMapKeys();
  change({ ...values, [key]: "" });
}

const sliderLane = new Lane("slider", byId("slider-status"), (answer) => {
  answer.sliders.forEach(addSlider);
  byId("new-key").value = "";
  change(values);
});
const askSlider = (key, bounds) => sliderLane.ask({ ...state(), bounds: { [key]: bounds } });

/** Take these values, of which an empty one means the case's own, and have all follow. */
let restTimer;
function change(next) {
  values = Object.fromEntries(
    Object.entries(next).filter(([key, text]) => text && sliders.has(key)),
  );
  for (const [key, text] of Object.entries(values)) sliders.get(key).box.value = text;
  askRun();
  hintAtMap();
  clearTimeout(restTimer);
  restTimer = setTimeout(atRest, AT_REST);
}

// The run

const chart = new Chart(byId("chart"));
let runs = 0;
let shownSignals = [];
let wasSoon = false; // the measure was one whose smallest value is always the worst
const runLane = new Lane("run", byId("run-status"), showRun, byId("results"));
const askRun = () => runLane.ask({ ...state(), bounds: boundsOf(sliders.keys()) });

async function showRun(answer) {
  await chart.show(answer.panels);
  showSummaries(byId("summary"), answer.summaries);
  showSignals(answer.signals);
  byId("reading").textContent = answer.reading ?? "";
  byId("direction").disabled = Boolean(answer.is_worst_when_soon);
  if (answer.is_worst_when_soon) byId("direction").value = "smallest";
  else if (wasSoon) byId("direction").value = "largest";
  wasSoon = answer.is_worst_when_soon;
  byId("command").textContent = answer.command ?? "";
  if (!runLane.next)
    for (const [key, value] of Object.entries(answer.positions ?? {}))
      sliders.get(key)?.showAt(value, key in values);
  ringMap();
  await painted();
  document.body.dataset.drawn = ++runs;
}

function showSignals(names) {
  const chip = (name) => {
    const remove = element("button", { className: "remove", title: `Remove ${name}` }, "×");
    remove.onclick = () => choose(names.filter((other) => other !== name));
    return element("span", { className: "chip" }, name, remove);
  };
  byId("signals").replaceChildren(...names.map(chip));
  byId("choice").hidden = !names.length;
  shownSignals = names;
}

/** A choice is tried first, so that a mistake in it leaves the plots as they are. */
const signalLane = new Lane("signals", byId("signal-status"), (_, request) => {
  signals = request.signals;
  byId("new-signal").value = "";
  askRun();
});
const choose = (names) => signalLane.ask({ ...state(), signals: names });

// The map

const mapChart = new Chart(byId("map"));
let map = null; // the axes of the one that is shown, and what it was asked with
let isMapQuick = false;
const mapLane = new Lane("map", byId("map-status"), showMap, byId("map"));

function listMapKeys(chosen = [byId("map-x").value, byId("map-y").value]) {
  const keys = [...sliders.keys()];
  const x = keys.includes(chosen[0]) ? chosen[0] : keys[0];
  const y = keys.includes(chosen[1]) ? chosen[1] : (keys.find((key) => key !== x) ?? "");
  byId("map-x").replaceChildren(...keys.map((key) => new Option(key, key, false, key === x)));
  byId("map-y").replaceChildren(
    ...["", ...keys].map((key) => new Option(key || "no second key", key, false, key === y)),
  );
}

/** The values of the two keys themselves are left out, as the map holds all of them. */
function mapRequest() {
  const keys = new Set([byId("map-x").value, byId("map-y").value].filter(Boolean));
  const others = Object.entries(values).filter(([key]) => !keys.has(key));
  const points = Number(byId("points").value);
  return {
    values: Object.fromEntries(others),
    measure: state().measure,
    bounds: boundsOf(keys),
    points,
  };
}

const isMapCurrent = () => JSON.stringify(mapRequest()) === JSON.stringify(map?.request);

async function showMap(answer, request) {
  isMapQuick = performance.now() - mapLane.began < QUICK_MAP;
  await mapChart.show(answer.panels);
  map = { axes: answer.axes, request };
  showSummaries(byId("map-summary"), answer.summaries);
  ringMap();
  hintAtMap();
}

function hintAtMap() {
  const old =
    "This map is of earlier settings. Draw it again, or click to go back to one of its points.";
  byId("map-hint").textContent = !map
    ? ""
    : isMapCurrent()
      ? "Click a point to see its waveforms."
      : old;
}

function ringMap() {
  const place = (map?.axes ?? []).map(({ key, scale }) => (sliders.get(key)?.at ?? NaN) / scale);
  mapChart.ring(...(place.length === 2 && isMapCurrent() ? place : []));
}

mapChart.onPick = (...place) => {
  const keys = Object.keys({ ...map?.request.bounds, ...map?.request.values });
  if (!map || !keys.every((key) => sliders.has(key))) return;
  const point = map.axes.map(({ key, values: all, scale }, k) => {
    const distance = (value) => Math.abs(value / scale - place[k]);
    return [
      key,
      sliders.get(key).inWords(all.reduce((a, b) => (distance(b) < distance(a) ? b : a))),
    ];
  });
  const others = Object.keys(map.request.bounds).map((key) => [key, values[key]]);
  change({ ...map.request.values, ...Object.fromEntries([...others, ...point]) });
};

// The worst case, the diagram and downloads

const worstLane = new Lane(
  "worst",
  byId("worst-status"),
  (answer, request) => {
    showSummaries(
      byId("worst"),
      answer.summaries.map((one) => ({ ...one, tables: one.tables.slice(0, 1) })),
    );
    change({ ...request.values, ...answer.values });
  },
  byId("worst"),
);

let drawnFor = null;
const diagramLane = new Lane(
  "diagram",
  byId("diagram-status"),
  ({ source }) => {
    Object.assign(byId("diagram"), { src: source, hidden: false });
  },
  byId("diagram"),
);

function atRest() {
  if (runLane.busy) return void (restTimer = setTimeout(atRest, AT_REST));
  if (byId("run-status").classList.contains("error")) return;
  if (mapLane.busy && performance.now() - mapLane.began > QUICK_MAP) isMapQuick = false;
  if (isMapQuick && sliders.size && !isMapCurrent()) mapLane.ask(mapRequest());
  const ofNetwork = Object.entries(values).filter(([key]) => !sliders.get(key).is_timing);
  if (drawnFor !== (drawnFor = JSON.stringify(ofNetwork))) diagramLane.ask(state());
}

const downloadLane = new Lane("download", byId("download-status"), ({ response, blob }) => {
  const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});

// The start

/** Offer the names that hold what has been typed, and take one on Enter or with the button. */
function offer(input, button, names, take) {
  const suggest = () => {
    const fitting = names.filter((name) =>
      name.toLowerCase().includes(input.value.trim().toLowerCase()),
    );
    input.list.replaceChildren(
      ...fitting.slice(0, MOST_SUGGESTIONS).map((name) => new Option(name)),
    );
  };
  button.onclick = () => input.value.trim() && take(input.value.trim());
  input.addEventListener("keydown", (event) => event.key === "Enter" && button.onclick());
  input.oninput = suggest;
  suggest();
}

function startCase(start) {
  start.sliders.forEach(addSlider);
  listMapKeys(start.mapped);
  offer(byId("new-key"), byId("add-key"), start.keys, (key) => askSlider(key, null));
  byId("measures").append(...start.measures.map((name) => new Option(name)));
  byId("measure").value = start.measures[0] ?? "";
  byId("points").value = start.points;
  isMapQuick = start.is_quick;
  for (const id of ["measure", "map-x", "map-y", "points"])
    byId(id).onchange = () => change(values);
  byId("reset").onclick = () => change({});
  byId("draw-map").onclick = () => mapLane.ask(mapRequest());
  byId("diagram").onclick = () => byId("diagram").classList.toggle("large");
  byId("find-worst").onclick = () =>
    worstLane.ask({
      ...state(),
      bounds: boundsOf(sliders.keys()),
      smallest: byId("direction").value === "smallest",
    });
  change({});
}

new Lane("start", byId("run-status"), (start) => {
  document.body.classList.toggle("viewer", Boolean(start.files));
  byId("chart").after(hint());
  offer(byId("new-signal"), byId("add-signal"), start.signals, (name) =>
    choose([...shownSignals, name]),
  );
  for (const button of document.querySelectorAll("[data-download]"))
    button.onclick = () =>
      downloadLane.ask({
        ...state(),
        kind: button.dataset.download,
        file: Math.max(byId("file").selectedIndex, 0),
      });
  if (!start.files) return startCase(start);
  byId("file").append(...start.files.map((name) => new Option(name)));
  askRun();
}).ask({});
