// In pixels: what portrait A4 and Letter leave between the margins that the style sheet sets.
const PAPER = 680;
const PANELS_ON_PAPER = 3;

for (const tabs of document.querySelectorAll(".tabs")) {
  const buttons = tabs.querySelectorAll(":scope > [role=tablist] > [role=tab]");
  const views = tabs.querySelectorAll(":scope > [role=tabpanel]");
  buttons.forEach((button, chosen) => {
    button.onclick = () => {
      buttons.forEach((each, place) => each.setAttribute("aria-selected", place === chosen));
      views.forEach((view, place) => view.classList.toggle("behind", place !== chosen));
    };
  });
}

const plots = [...document.querySelectorAll(".plot")];

function draw(plot) {
  if (plot.data) return;
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  for (const trace of data) {
    if (trace.type === "heatmap" && trace.text) trace.text = trace.y.map(() => trace.text[0]);
  }
  // Without a height of its own a figure follows its box when the window changes.
  delete layout.height;
  // On a touch screen a drag must scroll the page, not zoom the figure under the finger.
  layout.dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const config = { responsive: true, displayModeBar: false, showTips: false, typesetMath: false };
  const drawn = Plotly.newPlot(plot, data, layout, config);
  makeScalable(plot);
  plot.on("plotly_afterplot", () => makeScalable(plot));
  plot.on("plotly_relayout", (change) => retickOnZoom(plot, change));
  const watched = { subtree: true, childList: true, attributeFilter: ["transform"] };
  new MutationObserver(() => fitTooltips(plot)).observe(plot.querySelector(".hoverlayer"), watched);
  return drawn;
}

// A drawing then shrinks to a narrower sheet of paper, where it would be cut.
function makeScalable(plot) {
  for (const svg of plot.querySelectorAll(".main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
}

// The ticks of a log axis are chosen for its whole range.
function retickOnZoom(plot, change) {
  const axis = plot.layout.yaxis;
  if (axis.type !== "log" || !axis.tickvals || axis.ticktext) return;
  if ("yaxis.range[0]" in change) Plotly.relayout(plot, { "yaxis.tickmode": "auto" });
  if ("yaxis.autorange" in change) Plotly.relayout(plot, { "yaxis.tickmode": "array" });
}

// Plotly sets a tooltip beside its point, even where a narrow figure has no room there.
function fitTooltips(plot) {
  const room = plot.getBoundingClientRect();
  const inward = (start, end, least, most) => Math.max(least - start, Math.min(0, most - end));
  for (const tip of plot.querySelectorAll(".hoverlayer > :is(.hovertext, .legend)")) {
    tip.style.translate = tip.style.scale = "";
    const full = tip.getBoundingClientRect();
    const scale = Math.min(1, (room.width - 2) / full.width, (room.height - 2) / full.height);
    tip.style.scale = scale;
    const box = tip.getBoundingClientRect();
    const across = inward(box.left, box.right, room.left + 1, room.right - 1);
    const down = inward(box.top, box.bottom, room.top + 1, room.bottom - 1);
    tip.style.translate = `${across}px ${down}px`;
  }
}

let unfolded = [];

// Nothing runs between this and the printing, so it may not wait for anything.
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  for (const details of unfolded) details.open = true;
  for (const plot of plots) {
    draw(plot);
    const width = plot.closest(".panels") ? PAPER / PANELS_ON_PAPER : PAPER;
    Plotly.relayout(plot, { width, height: parseInt(plot.style.height) });
    makeScalable(plot);
  }
  document.body.classList.add("measuring");
  const tables = [...document.querySelectorAll(".table > table")];
  const widths = tables.map((table) => table.offsetWidth);
  tables.forEach((table, place) => table.style.setProperty("--fit", Math.min(1, PAPER / widths[place])));
  document.body.classList.remove("measuring");
});

addEventListener("afterprint", () => {
  for (const details of unfolded) details.open = false;
  for (const plot of plots) Plotly.relayout(plot, { width: null, height: null, autosize: true });
});

(async () => {
  for (const plot of plots) {
    await draw(plot);
    // Lets the browser paint and scroll between figures.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
