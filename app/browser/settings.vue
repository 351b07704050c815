<template>
  <aside class="settings" :data-chosen="form.chosen" :data-refusals="form.refusals">
    <details open>
      <summary>Scenario</summary>
      <label class="row">
        <span>system</span>
        <select name="system" :value="form.system" @change="choose([presetsOf($event.target.value)[0]])">
          <option v-for="name in systems" :key="name" :value="name">{{ name }}</option>
        </select>
      </label>
      <label class="row">
        <span>preset</span>
        <select name="preset" :value="form.chosen" @change="choose([$event.target.value])">
          <option v-for="name in presetsOf(form.system)" :key="name" :value="name">{{ name }}</option>
        </select>
      </label>
      <p class="help">{{ form.description }}</p>
      <div class="trio">
        <button type="button" title="New seed" aria-label="New seed" @click="new_seed([])"><v-icon dark size="1.2em">mdi-dice-5</v-icon></button>
        <label v-for="control in form.settings" :key="control.name" :title="control.help">
          {{ control.label }}
          <input :name="control.name" :value="shown(control)" v-on="editing(control)" />
        </label>
      </div>
      <p class="help">Size enlarges the arena and keeps the densities. Any change starts the run again.</p>
    </details>

    <details open>
      <summary>Release now</summary>
      <form @submit.prevent="releaseNow">
        <label class="row">
          <span>into</span>
          <select name="into" v-model="into">
            <option v-for="each in form.targets" :key="each.name" :value="each.name">{{ each.name }}</option>
          </select>
        </label>
        <label class="row"><span>number <small>per unit of size</small></span><input name="number" v-model="number" /></label>
        <label v-for="(resident, trait) in target.traits" :key="into + trait" class="row">
          <span>{{ trait }}</span>
          <input :name="'trait-' + trait" :placeholder="resident" v-model="traits[trait]" />
        </label>
        <div class="row">
          <span class="help">{{ hasTraits ? "Fill in a trait to release a mutant." : "The map gets them too." }}</span>
          <button type="submit">Release</button>
        </div>
      </form>
    </details>

    <details v-for="(group, place) in form.groups" :key="group.title" :open="place === 0">
      <summary>{{ group.title }}</summary>
      <div v-for="control in group.controls" :key="control.name" class="control">
        <label class="row">
          <span>{{ control.label }} <i>{{ control.symbol.split("_")[0] }}<sub>{{ control.symbol.split("_").slice(1).join("_") }}</sub></i></span>
          <input v-if="control.kind === 'switch'" type="checkbox" :name="control.name"
            :checked="control.value === 'true'" @change="change([control.name, String($event.target.checked)])" />
          <select v-else-if="control.kind === 'choice'" :name="control.name" :value="control.value" @change="send(control, $event)">
            <option v-for="choice in control.choices" :key="choice" :value="choice">{{ choice }}</option>
          </select>
          <span v-else-if="control.kind === 'fixed'" class="fixed">{{ control.value }}</span>
          <input v-else :class="control.kind" :name="control.name" :value="shown(control)" v-on="editing(control)" />
        </label>
        <input v-if="control.slider" type="range" :aria-label="control.name" :min="control.slider.low" :max="control.slider.high"
          :step="control.slider.step" :value="shown(control)" v-on="editing(control)" />
        <p class="help">{{ [control.help, control.range].filter(Boolean).join("; ") }}</p>
      </div>
    </details>
  </aside>
</template>

<script>
module.exports = {
  data: () => ({ into: "", number: "", traits: {}, drafts: {} }),
  computed: {
    systems() {
      return [...new Set(this.form.menu.map(([system]) => system))];
    },
    target() {
      return this.form.targets.find((each) => each.name === this.into) || { traits: {} };
    },
    hasTraits() {
      return Object.keys(this.target.traits).length > 0;
    },
  },
  watch: {
    form() {
      this.drafts = Object.fromEntries(Object.entries(this.drafts).filter(([, draft]) => !draft.sent));
    },
    "form.targets": {
      immediate: true,
      handler(targets) {
        if (!targets.some((each) => each.name === this.into)) this.into = targets[targets.length - 1].name;
      },
    },
    "form.newcomers": {
      immediate: true,
      handler(number) {
        this.number = number;
      },
    },
    into() {
      this.traits = {};
    },
  },
  methods: {
    presetsOf(chosen) {
      return this.form.menu.filter(([system]) => system === chosen).map(([, name]) => name);
    },
    send(control, event) {
      this.change([control.name, event.target.value]);
    },
    // An entry is a draft until the server has answered, so a redraw cannot wipe it half typed.
    shown(control) {
      return control.name in this.drafts ? this.drafts[control.name].text : control.value;
    },
    editing(control) {
      const draft = (event, sent) => this.$set(this.drafts, control.name, { text: event.target.value, sent });
      return {
        input: (event) => draft(event, false),
        change: (event) => {
          draft(event, true);
          this.send(control, event);
        },
        blur: () => this.drafts[control.name]?.sent || this.$delete(this.drafts, control.name),
      };
    },
    releaseNow() {
      const given = Object.keys(this.target.traits).filter((trait) => (this.traits[trait] || "").trim());
      this.release([this.into, this.number, Object.fromEntries(given.map((trait) => [trait, this.traits[trait]]))]);
    },
  },
};
</script>
