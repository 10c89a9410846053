for (const button of document.querySelectorAll("button.copy")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const filter = button.previousElementSibling;
    const say = (text) => {
      button.textContent = text;
      setTimeout(() => (button.textContent = "Copy"), 1500);
    };
    getSelection().selectAllChildren(filter);
    // A page from a plain HTTP server has no clipboard.
    const copying = navigator.clipboard?.writeText(filter.textContent) ?? Promise.reject();
    copying.then(() => say("Copied"), () => say(document.execCommand("copy") ? "Copied" : "Selected"));
  });
}

// A link may lead into something that is folded.
function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target?.scrollIntoView();
}
addEventListener("hashchange", reveal);
reveal();

// The style sheet prints only the section that holds the target.
for (const button of document.querySelectorAll("button.print")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    location.hash = button.closest("section").id;
    print();
  });
}
