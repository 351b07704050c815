<template>
  <main v-if="shown" class="views" :data-step="shown.step">
    <div class="heading">
      <h1>Step <b>{{ shown.step }}</b></h1>
      <span class="about">{{ shown.about }}</span>
      <span :class="['verdict', shown.verdict.tone]">{{ shown.verdict.text }}</span>
    </div>
    <div class="notices" role="status">
      <p v-for="notice in shown.notices" :key="notice.text" :class="['notice', notice.tone]">{{ notice.text }}</p>
    </div>
    <div class="cards" @pointerdown="open">
      <section v-for="card in shown.cards" :key="card.key" :data-card="card.key" :class="{ wide: card.wide }">
        <h2>{{ card.title }}</h2>
        <div class="picture" v-html="card.picture"></div>
        <div class="legend" v-html="card.legend"></div>
        <p class="note">{{ card.note }}</p>
      </section>
    </div>
  </main>
  <main v-else class="views"></main>
</template>

<script>
module.exports = {
  data: () => ({ shown: null, waiting: false }),
  mounted() {
    this.shown = this.frame;
  },
  watch: {
    // A slow screen skips frames, so it never falls behind the run.
    frame() {
      if (this.waiting) return;
      this.waiting = true;
      requestAnimationFrame(() => {
        this.waiting = false;
        this.shown = this.frame;
      });
    },
  },
  methods: {
    // On pointerdown, because in play the tray is redrawn before a click ends.
    open(event) {
      const bean = event.target.dataset.bean;
      if (bean !== undefined) this.open_bean([Number(bean)]);
    },
  },
};
</script>
