// Solara would typeset anything between two dollar signs, but a user's text must stay text.
window.solara = { ...window.solara, renderKatex() {} };
