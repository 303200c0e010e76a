<template>
  <div style="flex: 1 1 340px; min-width: 0">
    <div class="key">
      <span v-for="[name, colour] in ground.legend"><i :style="{ background: colour }"></i>{{ name }}</span>
      <span v-if="ground.below.length > 1"><i style="border: 1.5px solid black"></i>stray</span>
    </div>
    <canvas ref="canvas" role="img" aria-label="The fish on the map" style="width: 100%; height: 392px"></canvas>
    <div class="key">{{ fish.caption }}</div>
  </div>
</template>

<script>
const JOURNEY = 5000; // milliseconds for a dot to act out one fish
const COLOURS = ["#E9E4D0", "#BBDAF0", "#CFE6F5"]; // land, sea, river

module.exports = {
  mounted() {
    this.dots = [];
    const loop = (now) => {
      if (!(now - this.drawnAt < 30)) this.draw((this.drawnAt = now));
      this.request = requestAnimationFrame(loop);
    };
    this.request = requestAnimationFrame(loop);
  },
  beforeDestroy() {
    cancelAnimationFrame(this.request);
  },
  watch: {
    ground() {
      this.backdrop = null;
      this.dots = [];
    },
  },
  methods: {
    // The cells from the sea up to the top of a reach.
    wayUp(site) {
      const lower = this.ground.below[site];
      return [...(lower < 0 ? [] : this.wayUp(lower)), ...this.ground.courses[site]];
    },
    // The same, as far as some place within the reach.
    wayTo(site) {
      const way = this.wayUp(site);
      const aboveTheFoot = this.ground.courses[site].filter(([, j]) => j > this.ground.barriers[site][1]);
      return way.slice(0, way.length - Math.floor(Math.random() * aboveTheFoot.length));
    },
    // A dot takes up a new fish only between journeys, so that none jumps.
    newDot(index, began) {
      const { fish, ground } = this;
      const home = this.wayTo(fish.site[index]);
      const here = home[home.length - 1];
      const atSea = () => [Math.random() * (ground.size[0] - 1), Math.random() * (ground.coast - 2)];
      let legs = [[here, [here[0], here[1] + -0.4]]];
      if (fish.leaves[index]) {
        const down = this.wayTo(fish.origin[index]).reverse();
        const [first, second] = [atSea(), atSea()];
        legs = [down, [down[down.length - 1], first]];
        legs.push(...(fish.spawns[index] ? [[first, home[0]], home] : [[first, second]]));
      }
      const isStray = fish.origin[index] !== fish.site[index];
      return { legs, began, isStray, colour: fish.colour[index], size: fish.size[index], aside: [Math.random(), Math.random()] };
    },
    along(points, share) {
      const position = share * (points.length - 1);
      const from = points[Math.floor(position)];
      const to = points[Math.ceil(position)];
      return from.map((value, axis) => value + (position % 1) * (to[axis] - value));
    },
    paintGround(width, height, x, y) {
      const backdrop = Object.assign(document.createElement("canvas"), { width, height });
      const pen = backdrop.getContext("2d");
      this.ground.habitat.forEach((column, i) =>
        column.forEach((habitat, j) => {
          pen.fillStyle = COLOURS[Math.min(habitat + 1, 2)];
          pen.fillRect(Math.floor(x(i)), Math.floor(y(j + 1)), Math.ceil(x(1)) + 1, Math.ceil(y(0) - y(1)) + 1);
        })
      );
      return backdrop;
    },
    draw(now) {
      const { canvas } = this.$refs;
      const unit = window.devicePixelRatio || 1;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.round(n * unit));
      if (!width) return;
      const x = (cell) => (cell * width) / this.ground.size[0];
      const y = (cell) => height - (cell * height) / this.ground.size[1];
      if (!this.backdrop || canvas.width !== width) {
        Object.assign(canvas, { width, height });
        this.backdrop = this.paintGround(width, height, x, y);
      }
      const pen = canvas.getContext("2d");
      pen.drawImage(this.backdrop, 0, 0);
      this.drawFish(pen, now, x, y, unit);
      this.drawMarks(pen, x, y, unit);
    },
    drawFish(pen, now, x, y, unit) {
      const count = this.fish.site.length;
      const spread = this.ground.half_width * 2 + 0.9;
      this.dots.length = Math.min(this.dots.length, count);
      for (let index = 0; index < count; index++) {
        let dot = this.dots[index];
        if (!dot || now - dot.began >= JOURNEY) {
          const isLate = !dot || now - dot.began > 1.1 * JOURNEY;
          dot = this.dots[index] = this.newDot(index, now - (isLate ? Math.random() * JOURNEY : 0));
        }
        const share = (now - dot.began) / JOURNEY;
        const leg = share * dot.legs.length;
        const [i, j] = this.along(dot.legs[Math.floor(leg)], leg % 1);
        pen.globalAlpha = Math.min(1, 15 * share, 15 * (1 - share));
        pen.fillStyle = dot.colour;
        pen.beginPath();
        pen.arc(x(i + 0.5 + (dot.aside[0] - 0.5) * spread), y(j + dot.aside[1]), 2.3 * dot.size * unit, 0, 7);
        pen.fill();
        if (dot.isStray) pen.stroke();
      }
      pen.globalAlpha = 1;
    },
    drawMarks(pen, x, y, unit) {
      const { ground } = this;
      const reach = Math.max(x(ground.half_width + 1.2), 4 * unit);
      pen.fillStyle = "black";
      this.passage.forEach((chance, site) => {
        const [i, j] = ground.barriers[site];
        pen.globalAlpha = chance < 1 ? 1 - 0.6 * chance : 0;
        pen.fillRect(x(i + 0.5) - reach, y(j + 0.5), 2 * reach, 4 * unit);
      });
      pen.globalAlpha = 1;
      pen.font = `${11 * unit}px sans-serif`;
      pen.fillText("sea", 5 * unit, y(0) - 5 * unit);
      for (const [i, j] of ground.hatcheries) pen.fillText("■ hatchery", x(i + 0.5) + reach, y(j));
      ground.names.forEach((name, site) => {
        const [i, j] = ground.courses[site][ground.courses[site].length - 1];
        pen.save();
        pen.translate(Math.max(x(i + 0.5) - reach, 10 * unit), y(j + 0.6));
        pen.rotate(-Math.PI / 2);
        pen.fillText(name, -pen.measureText(name).width, 0);
        pen.restore();
      });
    },
  },
};
</script>

<style id="river-map">
.key { font-size: 12px; opacity: .85; }
.key span { margin-right: 10px; white-space: nowrap; }
.key i { display: inline-block; width: 9px; height: 9px; border-radius: 50%; margin-right: 4px; }
</style>
