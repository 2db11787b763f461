// Unpacks what zoom.py packed, and hands plotly.js only as many points as a screen can show.
(async () => {
  const place = document.getElementById("zoom"), run = JSON.parse(place.dataset.run);
  const BUCKETS = 1000, MOST_DOTS = 400, MOST_EDGES = 60, HEIGHT = 130;
  const inflate = text => new Response(
    new Blob([Uint8Array.from(atob(text), c => c.charCodeAt(0))]).stream()
      .pipeThrough(new DecompressionStream("deflate")));
  const library = document.createElement("script");
  library.text = await inflate(place.dataset.library).text();
  document.head.append(library);

  const lines = [];
  for (const [row, panel] of run.panels.entries()) {
    for (const [i, line] of panel.lines.entries()) {
      const bytes = new Uint8Array(await inflate(line.data).arrayBuffer()), count = bytes.length / 2;
      const values = new Float64Array(count);
      for (let k = 0, level = 0; k < count; k++) {
        level = (level + bytes[k] + 256 * bytes[count + k]) & 0xffff;
        values[k] = level ? line.low + (level - 1) * line.size : NaN;
      }
      lines.push({values, yaxis: "y" + (row ? row + 1 : ""), limit: i > 0});
    }
  }
  const last = lines[0].values.length - 1, origin = run.start ? Date.parse(run.start + "Z") : 0;
  const toAxis = seconds => run.start ? new Date(origin + 1000 * seconds).toISOString().slice(0, -1) : seconds;
  const toSeconds = x => run.start ? (place._fullLayout.xaxis.r2l(x) - origin) / 1000 : x;

  // The lowest and the highest sample of each bucket, so that no peak is lost.
  function thinned(values, first, end) {
    const width = Math.ceil((end - first + 1) / BUCKETS), kept = [];
    for (let begin = first; begin <= end; begin += width) {
      let low = begin, high = begin;
      for (let k = begin; k < Math.min(begin + width, end + 1); k++) {
        if (values[k] < values[low] || isNaN(values[low])) low = k;
        if (values[k] > values[high] || isNaN(values[high])) high = k;
      }
      kept.push(...new Set([Math.min(low, high), Math.max(low, high)]));
    }
    return {x: kept.map(k => toAxis(k * run.step)), y: kept.map(k => values[k])};
  }

  function draw(from, to) {
    const clip = k => Math.min(Math.max(k, 0), last);
    const first = clip(Math.floor(from / run.step)), end = clip(Math.ceil(to / run.step));
    const rows = run.panels.length, edges = run.edges.filter(time => from <= time && time <= to);
    const layout = {
      height: rows * HEIGHT + 70, margin: {t: 30, b: 40, l: 60, r: 10}, showlegend: false,
      hovermode: "x", dragmode: "zoom", annotations: [],
      xaxis: {range: [toAxis(from), toAxis(to)], type: run.start ? "date" : "linear", anchor: "free",
        position: 0, showgrid: false, zeroline: false, exponentformat: "none",
        title: {text: run.start ? "" : "time (s)"}},
      shapes: (edges.length > MOST_EDGES ? [] : edges).map(time => ({type: "line", layer: "below",
        x0: toAxis(time), x1: toAxis(time), yref: "paper", y0: 0, y1: 1, line: {color: "#c5ccd3", width: 1}})),
    };
    run.panels.forEach((panel, row) => {
      const number = row ? row + 1 : "", top = 1 - (row + 0.18) / rows;
      layout["yaxis" + number] = {domain: [1 - (row + 1) / rows, top], fixedrange: true,
        zeroline: false, exponentformat: "SI"};
      layout.annotations.push({text: panel.label, showarrow: false, xref: "paper", yref: "paper",
        x: 0, y: top, xanchor: "left", yanchor: "bottom"});
      for (const level of panel.at) layout.shapes.push({type: "line", xref: "paper", x0: 0, x1: 1,
        yref: "y" + number, y0: level, y1: level, line: {color: "#c0392b", width: 1, dash: "dash"}});
    });
    const traces = lines.map(line => ({...thinned(line.values, first, end), yaxis: line.yaxis,
      mode: end - first < MOST_DOTS && !line.limit ? "lines+markers" : "lines", hoverinfo: "x+y",
      marker: {size: 4}, line: {width: 1, simplify: false, color: line.limit ? "#c0392b" : "#1565a8"}}));
    const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]];
    return Plotly.react(place, traces, layout,
      {responsive: true, displaylogo: false, doubleClick: "autosize", showTips: false, modeBarButtons: buttons});
  }

  await draw(0, last * run.step);
  place.on("plotly_relayout", change => {
    if (change["xaxis.autorange"]) draw(0, last * run.step);
    else if (Object.keys(change).some(key => key.startsWith("xaxis.range")))
      draw(...place.layout.xaxis.range.map(toSeconds));
  });
})();
