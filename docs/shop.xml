<?xml version="1.0" encoding="UTF-8"?>
<shop name="Corner Books">
  <order id="1" day="2025-03-01">
    <customer>Ada</customer>
    <item sku="A1" price="10.10">Emma</item>
    <item sku="B2" price="20.20">The <em>Odyssey</em></item>
  </order>
  <order id="2" day="2025-03-02">
    <customer>Bo</customer>
    <item sku="A1" price="10.10">Emma</item>
  </order>
  <order id="3" day="2025-03-02">
    <customer>Ada</customer>
  </order>
</shop>
