<shop>
  <order id="1" version="2"><customer>Ada</customer><total>10.50</total><item>Emma</item><note>Gift</note></order>
  <order id="2" version="3"><customer>Bo</customer><total>20</total><item>Beloved</item></order>
  <order id="3" version="2" cancelled="true"/>
  <order id="4" version="4"><customer>Too late</customer></order>
  <order id="5" version="1"><customer>Di</customer><customer>Ed</customer></order>
</shop>
