<template>
  <div style="flex: 1.5 1 420px; min-width: 0" class="live-charts" :data-frames="frames">
    <div v-for="chart in charts" ref="panels" role="img" :aria-label="chart.y" style="height: 215px; background: white"></div>
  </div>
</template>

<script>
// ECharts is among Solara's own assets, so no internet is needed.
const ECHARTS = "echarts@5.4.0/dist/echarts.min.js";
const DASHES = { dotted: [1.5, 3], dashed: [6, 4] };
// These lines are explained below the chart, and left out of its legend.
const EXPLAINED = { dotted: "dotted: projection", faint: "faint: unchanged" };

module.exports = {
  data: () => ({ frames: 0 }),
  mounted() {
    requirejs([`${window.solara.cdn}/${ECHARTS}`], (echarts) => {
      this.drawn = this.$refs.panels.map((panel) => echarts.init(panel));
      this.sizes = new ResizeObserver(() => this.drawn.forEach((chart) => chart.resize()));
      this.sizes.observe(this.$el);
      this.draw();
    });
  },
  beforeDestroy() {
    cancelAnimationFrame(this.request);
    this.sizes?.disconnect();
    this.drawn?.forEach((chart) => chart.dispose());
  },
  watch: {
    charts() {
      // Frames that arrive faster than they are drawn are skipped.
      cancelAnimationFrame(this.request);
      if (this.drawn) this.request = requestAnimationFrame(this.draw);
    },
  },
  methods: {
    draw() {
      this.charts.forEach((chart, index) =>
        this.drawn[index].setOption(this.optionFor(chart), { replaceMerge: ["series"] })
      );
      this.frames++;
    },
    optionFor(chart) {
      const shown = (value) => (Number.isFinite(value) ? (+value.toPrecision(4)).toLocaleString("en", { maximumFractionDigits: 8 }) : "–");
      const axis = (name, [min, max], nameGap) => ({ type: "value", name, min, max, nameGap, nameLocation: "middle" });
      const named = chart.lines.filter((line) => !(line.look in EXPLAINED)).map((line) => line.name);
      const looks = Object.keys(EXPLAINED).filter((look) => chart.lines.some((line) => line.look === look));
      return {
        animation: false,
        grid: { left: 66, right: 22, top: 34, bottom: 36 },
        legend: { data: named, type: "scroll", left: 0, top: 2, itemGap: 7, textStyle: { fontSize: 11 }, itemWidth: 10, itemHeight: 3, icon: "rect" },
        title: { subtext: looks.map((look) => EXPLAINED[look]).join(", "), right: 10, bottom: 0 },
        tooltip: { trigger: "axis", confine: true, transitionDuration: 0, valueFormatter: shown },
        xAxis: { ...axis(chart.x, chart.xRange, 22), splitLine: { show: false }, axisLabel: { formatter: String }, axisPointer: { label: { formatter: (at) => `${chart.x} ${+at.value.toFixed(3)}` } } },
        yAxis: { ...axis(chart.y, chart.yRange, 52), scale: true, splitNumber: 5 },
        series: [...chart.lines.map(this.seriesFor), ...(chart.today === null ? [] : [this.todayAt(chart.today)])],
      };
    },
    todayAt(year) {
      const markLine = { symbol: "none", data: [{ xAxis: year }], label: { formatter: "today" }, lineStyle: { color: "black", type: "solid", width: 0.8 } };
      return { id: "today", type: "line", data: [], silent: true, markLine };
    },
    seriesFor(line) {
      const bytes = Uint8Array.from(atob(line.values), (letter) => letter.charCodeAt(0));
      const data = Array.from(new Float32Array(bytes.buffer), (value, at) => [line.first + at * line.step, value]);
      const common = { id: line.name, name: line.name, data, color: line.colour, silent: true, emphasis: { disabled: true } };
      if (line.look === "dots") return { ...common, type: "scatter", symbolSize: 3, large: true, largeThreshold: 1 };
      if (line.look === "marks") return { ...common, type: "scatter", symbolSize: 6 };
      const lineStyle = { width: line.look in DASHES ? 1.4 : 1.2, type: DASHES[line.look] || "solid" };
      if (line.look === "faint") Object.assign(lineStyle, { width: 2.5, opacity: 0.3 });
      const filled = line.look === "area" ? { areaStyle: {}, step: "middle" } : {};
      return { ...common, type: "line", showSymbol: false, lineStyle, ...filled };
    },
  },
};
</script>
