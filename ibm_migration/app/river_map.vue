<template>
  <div class="river-map" style="flex: 1 1 340px; min-width: 0">
    <div class="key">
      <span v-for="[name, colour] in ground.legend"><i :style="{ background: colour }"></i>{{ name }}</span>
      <span v-if="ground.below.length > 1"><i style="border: 1.5px solid black"></i>stray</span>
    </div>
    <canvas ref="canvas" role="img" aria-label="The fish on the map" style="width: 100%; height: 392px"
      :style="{ cursor: fish.id.length ? 'pointer' : 'default' }" @click="pick"></canvas>
    <div class="key">{{ fish.caption }}<template v-if="fish.id.length">. Click one to follow it</template></div>
    <div v-if="followed" class="followed">
      <b>{{ followed.title }}</b> <a @click="follow(null)">Stop following</a>
      <div>{{ followed.sentences[0] }}</div>
      <div v-for="parent in followed.parents">
        {{ parent.text }} <a v-if="parent.id" @click="follow(parent.id)">Follow</a>
      </div>
      <div>
        {{ followed.sentences[1] }}
        <template v-if="followed.offspring.length">Follow:</template>
        <a v-for="id in followed.offspring" @click="follow(id)">{{ id }}</a>
      </div>
      <table>
        <tr><th v-for="name in followed.header">{{ name }}</th></tr>
        <tr v-for="row in followed.rows"><td v-for="cell in row">{{ cell }}</td></tr>
      </table>
    </div>
  </div>
</template>

<script>
const JOURNEY = 5000; // milliseconds for a dot to act out one fish
const NEAR = 14; // pixels within which a click picks a dot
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
      return { id: fish.id[index], legs, began, isStray, colour: fish.colour[index], size: fish.size[index], aside: [Math.random(), Math.random()] };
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
      if (this.followed && this.followed.site !== null) this.drawFollowed(pen, x, y, unit);
    },
    pick(click) {
      const unit = window.devicePixelRatio || 1;
      const distance = ({ place }) => Math.hypot(place[0] / unit - click.offsetX, place[1] / unit - click.offsetY);
      const [nearest] = this.dots.filter((dot) => dot.id).sort((one, other) => distance(one) - distance(other));
      if (nearest && distance(nearest) < NEAR) this.follow(nearest.id);
    },
    // A ring marks where the followed fish is this year: in its river, or at sea off its mouth.
    drawFollowed(pen, x, y, unit) {
      const course = this.ground.courses[this.followed.site];
      const [i, j] = this.followed.is_at_sea
        ? [this.wayUp(this.followed.site)[0][0], this.ground.coast / 2]
        : course[Math.floor(0.7 * course.length)];
      pen.save();
      pen.lineWidth = 2.5 * unit;
      pen.beginPath();
      pen.arc(x(i + 0.5), y(j + 0.5), 7 * unit, 0, 7);
      pen.stroke();
      pen.fillText(`fish ${this.followed.id}`, x(i + 0.5) + 11 * unit, y(j + 0.5) + 4 * unit);
      pen.restore();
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
        dot.place = [x(i + 0.5 + (dot.aside[0] - 0.5) * spread), y(j + dot.aside[1])];
        pen.arc(...dot.place, 2.3 * dot.size * unit, 0, 7);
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
.followed { font-size: 13px; margin: 6px 0; padding: 6px 10px; border-left: 3px solid black; }
.followed a { margin-left: 6px; text-decoration: underline; }
.followed th, .followed td { padding-right: 16px; text-align: left; }
</style>
