// Airflow shows the operators' pages in a frame. Followed there, a link to one of Airflow's own pages would show Airflow
// inside itself, where a question's links do not open. So Airflow's router is given the address instead.
const OUR_PAGES = document.querySelector("a.brand").pathname;

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  const leadsToAirflow = link?.origin === location.origin && !link.pathname.startsWith(OUR_PAGES);
  const asksForNewTab = event.ctrlKey || event.metaKey || event.shiftKey;
  if (window.frameElement && leadsToAirflow && !asksForNewTab) {
    event.preventDefault();
    parent.history.pushState(null, "", link.href);
    parent.dispatchEvent(new PopStateEvent("popstate"));
  }
});
