// The search takes a leading dash for "without", and would find no option.
document.addEventListener("input", ({ target }) => {
  const query = target.name === "query" && target.value.replace(/(^|\s)-+/g, "$1");
  if (query !== false && query !== target.value) target.value = query;
}, true);
