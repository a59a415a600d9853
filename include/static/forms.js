// Refuses files that are too large before they are sent, so that the form and its text stay.
const MOST_FILES = 5;
const MOST_BYTES = 5_000_000;

for (const box of document.querySelectorAll("input[type=file]")) {
  box.addEventListener("change", () => {
    const bytes = [...box.files].reduce((sum, file) => sum + file.size, 0);
    box.setCustomValidity(box.files.length > MOST_FILES || bytes > MOST_BYTES ? box.dataset.tooLarge : "");
    // A new file replaces those that the page carries.
    box.parentElement.querySelector(".carried")?.remove();
  });
}
