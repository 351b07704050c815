<template>
  <label class="pace">
    Pace
    <select v-model="pace" name="pace">
      <option v-for="name in paces" :key="name">{{ name }}</option>
    </select>
  </label>
</template>
