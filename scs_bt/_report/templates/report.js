for (const tabs of document.querySelectorAll(".tabs")) {
  const buttons = tabs.querySelectorAll("[role=tab]");
  const views = tabs.querySelectorAll("[role=tabpanel]");
  buttons.forEach((button, chosen) => {
    button.onclick = () => {
      buttons.forEach((each, place) => each.setAttribute("aria-selected", place === chosen));
      views.forEach((view, place) => view.classList.toggle("behind", place !== chosen));
    };
  });
}

(async () => {
  const config = { responsive: true, displayModeBar: false, showTips: false, typesetMath: false };
  // On a touch screen a drag must scroll the page, not zoom the figure under the finger.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    // Without a height of its own a figure follows its box when the window changes.
    delete layout.height;
    await Plotly.newPlot(plot, data, { ...layout, dragmode }, config);
    // Lets the browser paint and scroll between figures.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
