<shop>
  <order id="1" version="1"><customer>Ada</customer><total>10</total><item>Emma</item><item>Ulysses</item></order>
  <order id="2" version="3"><customer>Bo</customer><total>20</total><item>Beloved</item></order>
  <order id="3" version="1"><customer>Cy</customer><total>30</total></order>
  <order id="4" version="5" cancelled="true"/>
</shop>
