// Draws the surfaces that can be turned. plotly is large, so only a page that has one loads it.
{
  const scenes = document.querySelectorAll(".turnable");
  if (scenes.length) {
    const plotly = document.createElement("script");
    plotly.src = new URL("plotly.min.js", document.currentScript.src);
    plotly.onload = () => scenes.forEach((scene) => Plotly.newPlot(scene, JSON.parse(scene.dataset.scene)));
    document.head.append(plotly);
  }
}
