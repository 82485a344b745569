// Draws each .plot from the JSON inside it, once it has a size and again when either changes.
{
  const config = {
    displayModeBar: false,
    doubleClick: "reset",
    showTips: false,
    typesetMath: false,
  };
  const drawn = new WeakMap();
  // On a touch screen, a drag over a chart should scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";

  const draw = async (canvas) => {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width) return;
    const source = canvas.previousElementSibling.textContent;
    const state = `${width} ${height} ${source}`;
    if (drawn.get(canvas) === state) return;
    drawn.set(canvas, state);
    const { data, layout } = JSON.parse(source);
    await Plotly.react(canvas, data, { ...layout, width, height, dragmode }, config);
    canvas.dataset.drawn = "";
  };

  const sizes = new ResizeObserver((entries) => entries.forEach((entry) => draw(entry.target)));
  const drawAll = () => {
    sizes.disconnect();
    document.querySelectorAll(".canvas").forEach((canvas) => sizes.observe(canvas));
  };
  document.addEventListener("refreshed", drawAll);
  drawAll();
}
