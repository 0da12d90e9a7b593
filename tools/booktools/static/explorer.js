// Sliders over a grid of runs that booktools/grid.py computed when the book was built.
window.loopbookGrids = {};

(() => {
  const scripts = new Map();

  function load(source) {
    if (!scripts.has(source)) {
      const loading = new Promise((onload, onerror) => {
        element("script", document.head, { src: source, onload, onerror });
      });
      scripts.set(source, loading);
    }
    return scripts.get(source);
  }

  function element(tag, parent, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function decode(grid, index, [low, high]) {
    let level = 0;
    return grid.arrays[index].map((step) =>
      step === null ? null : low + ((level += step) / grid.levels) * (high - low),
    );
  }

  function trace(grid, [style, x, y, sizes]) {
    const [panel, name, kind, color] = grid.styles[style];
    const dashed = kind === "reference";
    const shape = kind === "line" ? "linear" : "hv";
    const size = sizes === undefined ? 8 : decode(grid, sizes, grid.sizeRange).map((s) => s * 1.33);
    return {
      name,
      x: decode(grid, x, grid.panels[panel].x_range),
      y: decode(grid, y, grid.panels[panel].y_range),
      xaxis: `x${panel ? panel + 1 : ""}`,
      yaxis: `y${panel ? panel + 1 : ""}`,
      mode: kind === "points" ? "markers" : "lines",
      line: { color, shape, width: dashed ? 1.2 : 2, dash: dashed ? "dash" : "solid" },
      marker: { color, size, opacity: 0.75, line: { width: 0 } },
      hovertemplate: "%{x:.4~g}, %{y:.4~g}",
    };
  }

  function layout(grid) {
    const count = grid.panels.length;
    const height = count * (count > 2 ? 165 : 215); // pixels; the sliders should stay in view
    const gap = 52 / height;
    const axis = (text, range, anchor) => ({
      title: { text, standoff: 6 },
      range: [...range],
      anchor,
      fixedrange: true,
      zeroline: false,
      showline: true,
      gridcolor: "#e4e4e4",
    });
    const result = {
      height,
      margin: { l: 60, r: 14, t: 6, b: 0 },
      showlegend: false,
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#222" },
    };
    grid.panels.forEach((panel, i) => {
      const n = i ? i + 1 : "";
      const domain = [1 - (i + 1) / count + gap, 1 - i / count];
      result[`xaxis${n}`] = axis(panel.x_label, panel.x_range, `y${n}`);
      result[`yaxis${n}`] = { ...axis(panel.y_label, panel.y_range, `x${n}`), domain };
    });
    return result;
  }

  // Ours, not Plotly's, whose legend moves the axes whenever it gains a row.
  function drawLegend(legend, traces) {
    legend.replaceChildren();
    for (const [name, { line, mode }] of new Map(traces.map((t) => [t.name, t]))) {
      const entry = element("span", legend);
      const kind = mode === "markers" ? "points" : line.dash;
      element("i", entry, { className: `explorer-key-${kind}` }).style.color = line.color;
      entry.append(name);
    }
  }

  function addControl(form, control) {
    const label = element("label", form);
    const caption = element("span", label, { textContent: `${control.label} ` });
    if (control.menu) {
      const menu = element("select", label, { name: control.name });
      control.values.forEach((text, i) => menu.add(new Option(text, i)));
      return { input: menu, show() {} };
    }
    const readout = element("b", caption, { ariaHidden: "true" });
    const range = { type: "range", name: control.name, min: 0, max: control.values.length - 1 };
    const input = element("input", label, range);
    const show = () => {
      readout.textContent = control.values[input.value];
      input.setAttribute("aria-valuetext", readout.textContent);
    };
    return { input, show };
  }

  async function start(figure) {
    await Promise.all([load(figure.dataset.grid), load(figure.dataset.plotly)]);
    const grid = window.loopbookGrids[figure.dataset.explorer];
    const live = element("div", figure, { className: "explorer-live" });
    figure.prepend(live);
    const form = element("div", live, { className: "explorer-controls" });
    const controls = grid.controls.map((control) => addControl(form, control));
    const reset = element("button", form, { type: "button", textContent: "Reset" });
    const sheet = element("div", live, { className: "explorer-sheet" });
    const legend = element("div", sheet, { className: "explorer-legend" });
    const plot = element("div", sheet, { className: "explorer-plot", role: "img" });
    plot.setAttribute("aria-label", grid.panels.map((panel) => panel.y_label).join("; "));
    const report = element("div", live, { role: "status" });
    const metrics = element("dl", report, { className: "explorer-metrics" });
    const note = element("p", report, { className: "explorer-note" });

    function draw() {
      const index = controls.reduce(
        (sum, { input }, i) => sum * grid.controls[i].values.length + Number(input.value),
        0,
      );
      const run = grid.runs[index];
      const traces = [...grid.faint, ...run.curves].map((curve) => trace(grid, curve));
      controls.forEach(({ show }) => show());
      drawLegend(legend, traces);
      metrics.replaceChildren();
      for (const [name, value] of run.metrics) {
        const entry = element("div", metrics);
        element("dt", entry, { textContent: name });
        element("dd", entry, { textContent: value });
      }
      note.textContent = run.note;
      return Plotly.react(plot, traces, layout(grid), { displayModeBar: false, responsive: true });
    }

    function restore() {
      controls.forEach(({ input }, i) => (input.value = grid.controls[i].start));
      return draw();
    }

    form.addEventListener("input", draw);
    reset.addEventListener("click", restore);
    await restore();
    figure.classList.add("explorer-ready");
  }

  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        watcher.unobserve(target);
        start(target).catch(() => {
          target.querySelector(".explorer-live")?.remove();
          target.querySelector("figcaption").append(" The sliders could not be loaded.");
        });
      }
    },
    { rootMargin: "200px" },
  );
  document.querySelectorAll("figure.explorer").forEach((figure) => watcher.observe(figure));
})();
