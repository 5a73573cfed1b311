// Show the frame of a demo that its controls point at. frames.py writes both.
document.addEventListener("input", (event) => {
  const player = event.target.closest(".player");
  if (!player) return;
  const at = [...player.querySelectorAll("input, select")].map((control) => control.value).join(" ");
  for (const frame of player.querySelectorAll("figure")) frame.hidden = frame.dataset.at !== at;
  for (const slider of player.querySelectorAll("input")) {
    const label = slider.dataset.labels.split(" ")[slider.value];
    slider.nextElementSibling.value = label;
    slider.setAttribute("aria-valuetext", label);
  }
});
