<?xml version="1.0" encoding="UTF-8"?>
<harbour name="Port Ellis" xmlns:geo="urn:example:geo" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <header><issued>2031-04-05</issued><clerk>Oona</clerk><clerk>Piet</clerk></header>
  <ship id="1" version="1.10" order="first">
    <name lang="en">Grey "Heron", the	2nd</name>
    <active>true</active>
    <insured/>
    <crew>12</crew>
    <serial>9007199254740993</serial>
    <fee>10.10</fee>
    <value18>1234567890123456.7</value18>
    <value38>-12345678901234567890.123456789</value38>
    <drag>1.5e-3</drag>
    <built>1969-12-31</built>
    <docked>2031-04-05T06:07:08.123456</docked>
    <seen>2031-04-05T06:07:08Z</seen>
    <sailed>2031-04-05T06:07:08+02:00</sailed>
    <berth>007</berth>
    <geo:position geo:lat="54.5" lon="-3.25"/>
    <owner><name>Ada &amp; Bo</name><address><city>Zürich</city><zip>8001</zip></address></owner>
    <cargo>
      <crate weight="1.5"><label>tea</label><label>=1+1</label></crate>
      <crate weight="20"><label>rope 🪢</label></crate>
    </cargo>
    <log>Left <b>early</b>, in <i xmlns:x="urn:example:x" x:tone="dry">fog &lt; 5 m</i>.</log>
    <part name="hull"><part name="deck"><part name="plank"><part name="nail"><part name="head"/></part></part></part><part name="keel"/></part>
    <tag k="flag" v="IS"/>
    <tag k="masts" v="2"/>
    <param><key>draught</key><val>4.5</val></param>
    <param><key>Home Port</key><val>Vik</val></param>
  </ship>
  <!-- A comment lands in no cell. -->
  <ship id="2" version="2.0">
    <name>back\slash
and a second line</name>
    <active>FALSE</active>
    <crew>-3</crew>
    <serial>-9223372036854775808</serial>
    <fee>-0.5</fee>
    <value18>0</value18>
    <value38>1</value38>
    <drag>-2.5E+10</drag>
    <built>2024-02-29</built>
    <docked>1960-01-01T00:00:00</docked>
    <seen>1969-12-31T23:59:59.5Z</seen>
    <sailed>2031-04-05T06:07:08Z</sailed>
    <berth> 1</berth>
    <owner><name><![CDATA[<none>]]></name></owner>
    <cargo><crate/></cargo>
    <log>Nothing happened.</log>
    <part name="mast"/>
    <tag k="masts" v="3"/>
    <param><key>draught</key><val>11</val></param>
  </ship>
  <ship id="3" name="clash">
    <name/>
    <active/>
    <insured/>
    <crew xsi:nil="true"/>
    <fee/>
    <built/>
    <berth xsi:nil="true"/>
    <HTTPStatusCode>200</HTTPStatusCode>
    <aVeryLongElementNameThatGoesOnAndOn><andAnotherVeryLongNameInsideOfTheFirstOne>x</andAnotherVeryLongNameInsideOfTheFirstOne></aVeryLongElementNameThatGoesOnAndOn>
  </ship>
  <order id="10" ship="1"><item sku="A1">Oil</item><item sku="B2">Salt</item><select>yes</select></order>
  <order id="11" ship="2"><item sku="A1">Oil</item></order>
  <order id="12"/>
</harbour>
